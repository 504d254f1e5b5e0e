package main

import (
	"fmt"
	"io"
	"strings"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/flashfs/flashfs/cmd/flashfs/internal/report"
	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/parts"
)

func newPartsCommand() *cobra.Command {
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "parts",
		Short: "List the parts that are known by name",
		Long: `List the parts that are known by name.

Names match in any letter case, and with an ordering suffix (sst26vf016b-104I/SN).
A size, such as 16MiB, names a plain chip of that size. Any other chip is driven
from its SFDP table, and needs no name.`,
		Example: `  flashfs parts`,
		Args:    argsFromUse,
		RunE: func(cmd *cobra.Command, _ []string) error {
			var rows []partSummary
			for _, part := range parts.All() {
				rows = append(rows, summarisePart(part))
			}
			if asJSON {
				return report.JSON(cmd.OutOrStdout(), rows)
			}
			return printParts(cmd.OutOrStdout(), rows)
		},
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	return cmd
}

type partSummary struct {
	Name       string  `json:"name"`
	JEDECID    string  `json:"jedec_id"`
	Size       int64   `json:"size"`
	Supply     string  `json:"supply"`
	Program    string  `json:"program"`
	EraseSizes []int64 `json:"erase_sizes"`
	Protection string  `json:"protection"`
	OTPSize    int64   `json:"otp_size"`
}

func summarisePart(part parts.Part) partSummary {
	summary := partSummary{
		Name: part.Name, JEDECID: part.ID.String(), Size: part.Geometry.Size, Supply: part.Supply.String(),
		Program: "page", Protection: part.Protection.Scheme.String(),
	}
	if part.Has(parts.AAI) {
		summary.Program = "AAI"
	}
	for _, erase := range part.Erases {
		summary.EraseSizes = append(summary.EraseSizes, erase.Size)
	}
	for _, region := range part.OTP.Regions {
		summary.OTPSize += region.Size()
	}
	return summary
}

func printParts(w io.Writer, rows []partSummary) error {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "PART\tID\tSIZE\tSUPPLY\tPROGRAM\tERASE, KiB\tOTP\tLOCKS")
	for _, row := range rows {
		var erases []string
		for _, size := range row.EraseSizes {
			erases = append(erases, fmt.Sprint(size/layout.KiB))
		}
		otp := "-"
		if row.OTPSize > 0 {
			otp = fmt.Sprintf("%d B", row.OTPSize)
		}
		fmt.Fprintf(table, "%s\t%s\t%s\t%s\t%s\t%s\t%s\t%s\n", row.Name, row.JEDECID, layout.FormatSize(row.Size),
			row.Supply, row.Program, strings.Join(erases, " "), otp, row.Protection)
	}
	return table.Flush()
}
