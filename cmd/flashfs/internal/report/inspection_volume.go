package report

type Volume struct{}
func (v *Volume) writeText(out textWriter) {}
