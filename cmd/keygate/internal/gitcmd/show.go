package gitcmd

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/keygate/keygate/catalog/apidiff"
)

// rows are lines of one cell each.
func (p *plan) rows() (rows [][]string) {
	line := func(format string, args ...any) { rows = append(rows, []string{fmt.Sprintf(format, args...)}) }
	labels := map[apidiff.Effect]string{apidiff.Loosens: "LESS PROTECTED", apidiff.Breaks: "stricter", apidiff.Adds: "added"}
	counts := map[string]int{}
	for _, s := range p.Steps {
		counts[s.Action]++
		line("%s %s", s.Action, s.API)
		for _, d := range s.Differences {
			switch {
			case s.Action == adopt:
			case s.Action == create:
				line("  %s: %s", d.Key, short(d.To))
			case short(d.From) == short(d.To):
				line("  %s: changed", d.Key)
			default:
				line("  %s: %s -> %s", d.Key, short(d.From), short(d.To))
			}
		}
		for _, c := range s.Changes {
			line("  %s: %s", labels[c.Effect], c)
		}
		for _, loss := range s.Losses {
			what := strings.Join(loss.Operations, ", ")
			if loss.Whole {
				what = "the whole API"
			}
			line("  LOSES ACCESS: %s (%s, of %s): %s", loss.Name, loss.Application, cmp.Or(loss.Owner, "nobody"), what)
		}
	}
	line("%d to create, %d to update, %d to retire, %d to adopt, %d unchanged", counts[create], counts[update], counts[retire], counts[adopt], p.Unchanged)
	return rows
}

func short(value string) string {
	const longest = 100
	if text := []rune(value); len(text) > longest {
		return string(text[:longest]) + "..."
	}
	return cmp.Or(value, "(none)")
}
