package main

import (
	"encoding/hex"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/flashfs/flashfs/cmd/flashfs/internal/report"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/target"
	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/parts"
	"github.com/flashfs/flashfs/layout/sfdp"
	"github.com/flashfs/flashfs/media/mtd"
	"github.com/flashfs/flashfs/media/nor"
	"github.com/flashfs/flashfs/media/serprog"
)

func newChipProbeCommand() *cobra.Command {
	var flags target.Flags
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "probe TARGET",
		Short: "Identify a chip, and show its registers and SFDP table",
		Long: `Identify a chip, and show its IDs, geometry, registers, locks and SFDP table.
Nothing is written. Run this first on new wiring: it explains bad answers.`,
		Example: `  flashfs chip probe /dev/spidev0.0 --speed 1MHz
  flashfs chip probe serprog:/dev/ttyACM0 --json`,
		Args: argsFromUse,
		RunE: func(cmd *cobra.Command, args []string) error {
			return onChip(cmd, args[0], flags, target.ReadOnly, func(t *target.Target) error {
				probe, err := probeTarget(t)
				if err != nil {
					return err
				}
				if asJSON {
					return report.JSON(cmd.OutOrStdout(), probe)
				}
				return probe.WriteText(cmd.OutOrStdout())
			})
		},
	}
	flags.RegisterChip(cmd.Flags())
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	return cmd
}

func probeTarget(t *target.Target) (*report.Probe, error) {
	geometry := t.Device.Geometry()
	probe := &report.Probe{Size: geometry.Size, SectorSize: geometry.SectorSize(), Warnings: t.Warnings()}
	for _, region := range geometry.Regions {
		probe.Regions = append(probe.Regions, report.EraseRegion{Offset: region.Start, Size: region.Size(), EraseSizes: region.EraseSizes})
	}
	if device, ok := t.Device.(*mtd.Device); ok {
		identity := device.Identity()
		probe.Part, probe.JEDECID = identity.Part, identity.JEDECID
		probe.Bus = report.ProbedBus{Kind: "mtd", Name: identity.Name}
		return probe, nil
	}
	probe.Bus = probeBus(t)
	for _, step := range []func(*nor.Chip, *report.Probe) error{probeIdentity, probeRegisters, probeLocks, probeSFDP} {
		if err := step(t.Chip, probe); err != nil {
			return nil, err
		}
	}
	if t.Model != nil {
		probe.Part = t.Model.Part().Name // which for a plain chip is its size, and not its made-up ID
	}
	return probe, nil
}

func probeBus(t *target.Target) report.ProbedBus {
	limits := t.Bus.Limits()
	read, program := t.Chip.Transfers()
	bus := report.ProbedBus{
		Kind: "spidev", ClockHz: limits.ClockHz, MaxWrite: limits.MaxWrite, MaxRead: limits.MaxRead,
		Read: describeTransfer(read), Program: describeTransfer(program),
	}
	if programmer, ok := t.Bus.(*serprog.Programmer); ok {
		bus.Kind, bus.Name = "serprog", programmer.Name()
	} else if t.Model != nil {
		bus.Kind = "model"
	}
	if t.Chip.Part().Has(parts.AAI) {
		bus.Program = "AAI"
	}
	return bus
}

func probeIdentity(chip *nor.Chip, probe *report.Probe) error {
	identity, err := chip.Identity()
	part := chip.Part()
	probe.Part, probe.Family, probe.PageSize = part.Name, part.Family.String(), part.Geometry.PageSize
	if part.Has(parts.AAI) {
		probe.PageSize = 0
	}
	probe.JEDECID, probe.UniqueID = identity.JEDEC.String(), hex.EncodeToString(identity.UniqueID)
	probe.EUI48, probe.EUI64 = identity.EUI48.String(), identity.EUI64.String()
	return err
}

func probeRegisters(chip *nor.Chip, probe *report.Probe) error {
	registers, err := chip.Registers()
	for _, register := range registers {
		shown := report.Register{Name: register.Name, Value: hex.EncodeToString(register.Value)}
		for _, field := range register.Fields {
			shown.Fields = append(shown.Fields, report.RegisterField(field))
		}
		probe.Registers = append(probe.Registers, shown)
	}
	return err
}

func probeLocks(chip *nor.Chip, probe *report.Probe) error {
	part := chip.Part()
	locks, err := chip.Locks()
	if part.Protection.Scheme != parts.UnknownScheme {
		probe.WriteLock = locks.Write.String()
	}
	if part.Protection.Scheme == parts.BlockRegister {
		probe.ReadLock = locks.Read.String()
	}
	if err != nil || len(part.OTP.Regions) == 0 {
		return err
	}
	regions, err := chip.OTPRegions()
	for _, region := range regions {
		probe.OTP = append(probe.OTP, report.OTPRegion{Size: region.Size(), Locked: region.Locked})
	}
	return err
}

func probeSFDP(chip *nor.Chip, probe *report.Probe) error {
	var table *sfdp.Table
	data, err := chip.SFDP()
	if err == nil {
		table, err = sfdp.Parse(data)
	}
	switch {
	case errors.Is(err, sfdp.ErrAbsent):
		return nil
	case errors.Is(err, sfdp.ErrMalformed):
		probe.SFDP = &report.SFDP{Problem: err.Error()}
	case err != nil:
		return err
	default:
		probe.SFDP = describeSFDP(table)
	}
	probe.SFDP.Bytes = hex.EncodeToString(data)
	return nil
}

func describeSFDP(table *sfdp.Table) *report.SFDP {
	shown := &report.SFDP{Revision: table.Revision.String(), Size: table.Size, PageSize: table.PageSize}
	for _, parameter := range table.Parameters {
		shown.Tables = append(shown.Tables, fmt.Sprintf("%v  %s %v", parameter.Range, parameter.Name(), parameter.Revision))
	}
	for _, read := range table.Reads {
		shown.Reads = append(shown.Reads, describeTransfer(read))
	}
	for _, erase := range table.Erases {
		shown.Erases = append(shown.Erases, fmt.Sprintf("%s by %02Xh", layout.FormatSize(erase.Size), erase.Opcode))
	}
	if !table.Addressing.Has(parts.FourByteOnly) {
		shown.Addressing = append(shown.Addressing, "3 bytes")
	}
	if table.Addressing.Has(parts.FourByteOpcodes) {
		shown.Addressing = append(shown.Addressing, "4 bytes by opcode")
	}
	if table.Addressing.Has(parts.FourByteMode | parts.FourByteModeAfterWEL | parts.FourByteOnly) {
		shown.Addressing = append(shown.Addressing, "4 bytes by mode")
	}
	return shown
}

func describeTransfer(transfer parts.Transfer) string {
	text := fmt.Sprintf("%02Xh on %v", transfer.Opcode, transfer.Lanes)
	if transfer.HasMode {
		text += ", mode byte"
	}
	if transfer.DummyCycles > 0 {
		text += fmt.Sprintf(", %d dummy cycles", transfer.DummyCycles)
	}
	return text
}
