// Package report presents results to people and to programs: text, JSON, HTML and progress bars.
package report
