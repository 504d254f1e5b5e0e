package report

import (
	"encoding/json"
	"io"
)

// JSON writes value as every --json flag does: indented, and ending in a newline.
func JSON(w io.Writer, value any) error {
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", "  ")
	encoder.SetEscapeHTML(false)
	return encoder.Encode(value)
}
