package fat

// A clusterMap gives out clusters and takes them back, and keeps all copies of the table alike.
type clusterMap struct {
	table  table
	buffer buffer // of the table's bytes
	end    int64  // behind the last cluster
	free   int64
	// latest is where the search for a free cluster goes on, so that wear spreads over all of them.
	latest int64
}

func newClusterMap(t table, clusters int64) *clusterMap {
	m := &clusterMap{table: t, buffer: newBuffer(t.data), end: firstCluster + clusters, latest: firstCluster - 1}
	for cluster := int64(firstCluster); cluster < m.end; cluster++ {
		if m.isFree(cluster) {
			m.free++
		} else {
			m.latest = cluster
		}
	}
	return m
}

func (m *clusterMap) isFree(cluster int64) bool {
	next, _ := m.table.link(cluster)
	return next == freeCluster
}

func (m *clusterMap) set(cluster, next int64) {
	m.table.setLink(cluster, next)
	m.buffer.touch(m.table.field(cluster))
}

// resize makes a chain count clusters long. There must be enough free ones.
func (m *clusterMap) resize(chain []int64, count int64) []int64 {
	if int64(len(chain)) > count {
		for _, cluster := range chain[count:] {
			m.set(cluster, freeCluster)
			m.free++
		}
		if chain = chain[:count]; count > 0 {
			m.set(chain[count-1], chainEnd)
		}
	}
	for int64(len(chain)) < count {
		cluster := m.take()
		if len(chain) > 0 {
			m.set(chain[len(chain)-1], cluster)
		}
		chain = append(chain, cluster)
	}
	return chain
}

func (m *clusterMap) take() int64 {
	for {
		if m.latest++; m.latest == m.end {
			m.latest = firstCluster
		}
		if m.isFree(m.latest) {
			m.set(m.latest, chainEnd)
			m.free--
			return m.latest
		}
	}
}

func (m *clusterMap) flush(d *flashDisk, b bootSector) error {
	if len(m.buffer.dirty) == 0 {
		return nil
	}
	err := m.buffer.flush(func(offset int64, part []byte) error {
		for i := range b.tables {
			if err := d.writeAt(b.tableStart+i*b.tableSize+offset, part); err != nil {
				return err
			}
		}
		return nil
	})
	if err != nil || b.info == 0 || b.start+b.info >= b.tableStart {
		return err
	}
	return m.updateInfo(d, b.start+b.info)
}

// FAT32 has a sector with the count of free clusters, which FatFs trusts.
const (
	infoMark, infoSecondMark             = "RRaA", "rrAa"
	infoSecondMarkOffset, infoFreeOffset = 484, 488
)

func (m *clusterMap) updateInfo(d *flashDisk, address int64) error {
	sector := d.read(address, minSectorSize)
	if d.err != nil || string(sector[:4]) != infoMark || string(sector[infoSecondMarkOffset:infoFreeOffset]) != infoSecondMark {
		return d.err
	}
	return d.writeAt(address+infoFreeOffset, le.AppendUint32(le.AppendUint32(nil, uint32(m.free)), uint32(m.latest)))
}

func encodeInfo(free, latest int64) []byte {
	sector := make([]byte, minSectorSize)
	copy(sector, infoMark)
	copy(sector[infoSecondMarkOffset:], infoSecondMark)
	le.PutUint32(sector[infoFreeOffset:], uint32(free))
	le.PutUint32(sector[infoFreeOffset+4:], uint32(latest))
	le.PutUint16(sector[signatureOffset:], signature)
	return sector
}
