package fat

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump/edit"
)

// The names of the parameters.
const (
	sectorSizeName  = "sector_size"
	sectorsName     = "sectors"
	clusterSizeName = "cluster_size"
	tablesName      = "fats"
	widthName       = "fat_bits"
	rootEntriesName = "root_entries"
	labelName       = "label"
	mbrName         = "mbr"
	levellingName   = "wear_levelling"
	sectorModeName  = "sector_mode"
	longNamesName   = "long_names"
)

// Their values, as a scan words them.
const (
	none          = "none"
	espIDF        = "ESP-IDF"
	levellingText = espIDF + " version %d"
	mbrPrefix     = "partition at sector "
	mbrText       = mbrPrefix + "%d"
)

func wrongSetting(format string, args ...any) error {
	return fmt.Errorf("%w: %s", edit.ErrSetting, fmt.Sprintf(format, args...))
}

func (s *store) Settings() edit.Settings {
	settings := edit.Settings{
		sectorSizeName: fmt.Sprint(s.sectorSize), sectorsName: fmt.Sprint(s.size / s.sectorSize),
		clusterSizeName: fmt.Sprint(s.clusterSize), tablesName: fmt.Sprint(s.tables), widthName: fmt.Sprint(s.width),
		mbrName: none, levellingName: none,
	}
	if s.width != 32 {
		settings[rootEntriesName] = fmt.Sprint(roundUp(s.rootSize, s.sectorSize) / entrySize)
	}
	if s.label != "" {
		settings[labelName] = s.label
	}
	if s.start > 0 {
		settings[mbrName] = fmt.Sprintf(mbrText, s.start/s.sectorSize)
	}
	if layer := s.disk.layer; layer != nil {
		settings[levellingName] = fmt.Sprintf(levellingText, layer.version)
		if s.sectorSize == minSectorSize {
			settings[sectorModeName] = layer.sectorMode(s.bootSector)
		}
	}
	if s.names != unknownLongNames {
		settings[longNamesName] = string(s.names)
	}
	return settings
}

// checkSettings returns an error if the volume contradicts any of given.
func (s *store) checkSettings(given edit.Settings) error {
	own := s.Settings()
	for _, name := range slices.Sorted(maps.Keys(given)) {
		agrees, err := s.agrees(given, name, own[name])
		if err != nil {
			return err
		}
		if !agrees {
			return wrongSetting("%s=%s, but the volume has %s", name, given[name], own)
		}
	}
	return nil
}

func (s *store) agrees(given edit.Settings, name, own string) (bool, error) {
	switch name {
	case sectorSizeName, sectorsName, clusterSizeName, tablesName, widthName, rootEntriesName:
		number, err := given.Number(name, 0, 0, maxFileSize)
		return fmt.Sprint(number) == own || name == rootEntriesName && number == s.rootSize/entrySize, err
	case mbrName:
		// An MBR that lies before the flash shows only in the boot sector's count of hidden sectors.
		sector, err := parseMBRSetting(given)
		return sector*s.sectorSize == s.start || sector*s.sectorSize == s.hidden, err
	case levellingName:
		version, levelled, err := parseLevelling(given)
		return levelled == (s.disk.layer != nil) && (version == 0 || version == s.disk.layer.version), err
	case labelName, sectorModeName:
		_, mismatch := given.Choice(name, own)
		return mismatch == nil, nil
	}
	return true, nil
}

// parseLevelling returns version 0 if the settings name none.
func parseLevelling(settings edit.Settings) (version uint32, levelled bool, err error) {
	choices := []string{none, espIDF, fmt.Sprintf(levellingText, 1), fmt.Sprintf(levellingText, 2)}
	choice, err := settings.Choice(levellingName, choices...)
	i := slices.Index(choices, choice)
	return uint32(max(0, i-1)), i > 0, err
}

// parseMBRSetting returns the volume's first sector, which is 0 without an MBR.
func parseMBRSetting(settings edit.Settings) (int64, error) {
	text, set := settings[mbrName]
	text = strings.NewReplacer("-", " ", "_", " ").Replace(strings.ToLower(text))
	if !set || text == none {
		return 0, nil
	}
	sector, err := layout.ParseSize(strings.TrimPrefix(text, mbrPrefix))
	if err != nil || sector < 1 || sector > maxFileSize {
		return 0, wrongSetting("%s=%s; give none, or the sector at which the volume starts, such as %d", mbrName, settings[mbrName], trackSectors)
	}
	return sector, nil
}

// chooseLongNames follows the user, then the names that are there, then the preset.
func chooseLongNames(o edit.Options, hasByteNames bool) (longNames, error) {
	known := o.Preset
	if hasByteNames {
		known = edit.Settings{longNamesName: string(byteLongNames)}
	}
	choice, err := o.Settings.Over(known).Choice(longNamesName,
		string(unknownLongNames), string(unicodeLongNames), string(byteLongNames), string(noLongNames))
	return longNames(choice), err
}
