package report

import (
	"bytes"
	"encoding/json"
	"fmt"
	"strconv"
	"strings"

	"github.com/flashfs/flashfs/layout/dump"
)

// Pairs are names and values. In JSON they are an object that keeps their order.
type Pairs []dump.Param

// MarshalJSON implements [json.Marshaler].
func (p Pairs) MarshalJSON() ([]byte, error) {
	members := make([]string, len(p))
	for i, pair := range p {
		value := quoted(pair.Value)
		if pair.Numeric {
			value = strconv.FormatInt(pair.Number, 10)
		}
		members[i] = quoted(pair.Name) + ":" + value
	}
	return []byte("{" + strings.Join(members, ",") + "}"), nil
}

func quoted(text string) string {
	encoded, _ := json.Marshal(text) // A string never fails.
	return string(encoded)
}

// UnmarshalJSON implements [json.Unmarshaler].
func (p *Pairs) UnmarshalJSON(data []byte) error {
	decoder := json.NewDecoder(bytes.NewReader(data))
	decoder.UseNumber()
	_, err := decoder.Token() // the opening brace
	for err == nil && decoder.More() {
		var name, value json.Token
		if name, err = decoder.Token(); err == nil {
			value, err = decoder.Token()
		}
		pair := dump.Param{Name: fmt.Sprint(name), Value: fmt.Sprint(value)}
		if number, ok := value.(json.Number); ok {
			pair.Numeric = true
			pair.Number, err = number.Int64()
		}
		*p = append(*p, pair)
	}
	return err
}

func asFields(params []dump.Param) (fields Pairs) {
	for _, param := range params {
		param.Name = JSONName(param.Name)
		fields = append(fields, param)
	}
	return fields
}

// JSONName names a parameter as the other fields of the JSON are named.
func JSONName(name string) string {
	return strings.NewReplacer(" ", "_", "-", "_").Replace(strings.ToLower(name))
}
