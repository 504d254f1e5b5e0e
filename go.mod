module github.com/flashfs/flashfs

go 1.26.0
