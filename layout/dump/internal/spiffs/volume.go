package spiffs

import (
	"io/fs"

	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump/internal/region"
)

type volume struct {
	*catalog
	shape       headerShape
	health      health
	files       []file
	twoVersions map[string]bool // by path
}

func readVolume(s *survey) *volume {
	v := &volume{catalog: collect(s), twoVersions: map[string]bool{}}
	if v.place.table == 0 { // too little is left of any file to show more than the table
		if best := v.poll().best; best.origin == v.start {
			v.place = best
		}
	}
	v.shape = v.divideHeaders(v.place.table)
	v.checkHealth()
	v.readFiles()
	return v
}

func (v *volume) describe(remains bool) region.Region {
	params := []region.Param{
		region.Size("block size", int64(v.blockSize)),
		region.Size("page size", int64(v.pageSize)),
		region.Count("blocks", (v.end-v.start)/v.blockSize),
	}
	if v.shape.table != 0 {
		params = append(params,
			region.Count("name length", v.shape.nameSize),
			region.Count("meta length", v.shape.metaSize),
			region.Text("index tables", "%s", v.shape.alignment()))
	}
	params = append(params, region.Text("magic", "%v", v.magic))
	if with, without := v.countSlashes(); without > with {
		params = append(params, region.Text("leading slash", "no"))
	}
	r := region.Region{
		Range: v.bounds(), Kind: kind, FS: v.tree(), Remains: remains, Params: params,
		Use: v.use, Salvage: func() fs.FS { return v.salvage() },
	}
	if !remains {
		r.Doubts, r.Wear = v.doubts(), v.wear()
	}
	return r
}

func (v *volume) use() region.Use {
	var files, metadata, lost []layout.Range
	add := func(to *[]layout.Range, size int, offsets ...int) {
		for _, offset := range offsets {
			*to = append(*to, layout.Span(int64(offset-v.start), int64(size)))
		}
	}
	for _, f := range v.files {
		add(&files, v.pageSize, f.data...)
		add(&metadata, v.pageSize, f.indexes...)
	}
	for block := range v.eachBlock {
		if v.checkBlock(block).belongs() {
			add(&metadata, v.lookupPages()*v.pageSize, block)
		}
	}
	if !v.wasErasing() {
		add(&lost, v.blockSize, v.health.ruined...)
	}
	return region.Use{Files: layout.Merge(files...), Metadata: layout.Merge(metadata...), Lost: layout.Merge(lost...)}
}
