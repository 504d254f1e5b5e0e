package main

import (
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/cobra/doc"
)

func newManCommand() *cobra.Command {
	return &cobra.Command{
		Use:    "man DIR",
		Short:  "Write a manual page for each command",
		Hidden: true, // it is for packagers
		Args:   argsFromUse,
		RunE: func(cmd *cobra.Command, args []string) error {
			root := cmd.Root()
			root.DisableAutoGenTag = true
			helpAsMarkdown(root)
			return doc.GenManTree(root, &doc.GenManHeader{Source: "flashfs", Manual: "flashfs manual"}, args[0])
		},
	}
}

// helpAsMarkdown rewrites the help of cmd and below for the generator, which takes it for Markdown.
// Indented lines are tables and examples, and must keep their layout.
func helpAsMarkdown(cmd *cobra.Command) {
	escape := strings.NewReplacer(`\`, `\\`, "*", `\*`, "_", `\_`, "<", `\<`, "[", `\[`, "`", "\\`")
	var text strings.Builder
	inBlock := false
	for line := range strings.Lines(cmd.Long + "\n\n") {
		if indented := strings.HasPrefix(line, " ") || strings.HasPrefix(line, "\t"); indented != inBlock {
			if indented {
				text.WriteString("\n")
			}
			text.WriteString("```\n")
			inBlock = indented
		}
		if !inBlock {
			line = escape.Replace(line)
		}
		text.WriteString(line)
	}
	cmd.Long = strings.TrimSpace(text.String())
	for _, child := range cmd.Commands() {
		helpAsMarkdown(child)
	}
}
