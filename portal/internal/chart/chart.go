// Package chart lays out counts of calls as bars, for a template to draw as SVG.
// Start with [New].
package chart

import (
	"math"
	"time"

	"github.com/keygate/keygate/catalog/usage"
	"github.com/keygate/keygate/throttle"
)

// A Period is so many steps, the last of which is under way. Days are UTC's.
type Period struct {
	Step  time.Duration
	Steps int
}

// Start returns when the first step began.
func (p Period) Start(now time.Time) time.Time {
	return now.UTC().Truncate(p.Step).Add(-time.Duration(p.Steps-1) * p.Step)
}

// A Chart has its lengths in hundredths of its width and height, from its top left.
type Chart struct {
	Bars                      []Bar
	Top                       int64 // the calls at its upper edge
	Admitted, Failed, Refused int64 // Failed are among Admitted
	Quota                     *Quota
}

// A Bar is one step. Its refused calls stand on the admitted ones.
type Bar struct {
	At                        time.Time
	Admitted, Refused         int64
	X, Width                  float64
	AdmittedY, AdmittedHeight float64
	RefusedY, RefusedHeight   float64
}

// A Quota compares use with a limit. Calls are counted by the hour, so for a limit
// over less time it takes the busiest hour, and what the limit allows in one.
type Quota struct {
	Hourly        bool
	Used, Allowed int64
	Percent       float64
	// Y is where the limit of one step lies, or negative if that is above the chart.
	Y float64
}

// New lays out counts that are kept apart by hour and outcome. They must reach back
// over the period, and over the limit's window.
func New(counts []usage.Count, period Period, limit throttle.Limit, now time.Time) Chart {
	start := period.Start(now)
	c := Chart{Bars: make([]Bar, period.Steps)}
	hours := map[int64]int64{}
	var busiest, inWindow, tallest int64
	for _, count := range counts {
		admitted := count.Outcome.Admitted()
		if admitted && count.Hour.Add(time.Hour).After(now.Add(-limit.Per)) {
			inWindow += count.Calls
		}
		i := int(count.Hour.Sub(start) / period.Step)
		if count.Hour.Before(start) || i >= period.Steps {
			continue
		}
		bar := &c.Bars[i]
		if admitted {
			bar.Admitted += count.Calls
			c.Admitted += count.Calls
			hours[count.Hour.Unix()] += count.Calls
		} else {
			bar.Refused += count.Calls
			c.Refused += count.Calls
		}
		if count.Outcome == usage.BackendError {
			c.Failed += count.Calls
		}
		busiest, tallest = max(busiest, hours[count.Hour.Unix()]), max(tallest, bar.Admitted+bar.Refused)
	}

	var line float64
	if !limit.IsZero() {
		c.Quota = &Quota{Used: inWindow, Allowed: int64(limit.Requests), Y: -1}
		if limit.Per <= time.Hour {
			c.Quota.Hourly, c.Quota.Used, c.Quota.Allowed = true, busiest, int64(min(scale(limit, time.Hour), 1<<53))
		}
		c.Quota.Percent = round(100 * float64(c.Quota.Used) / float64(c.Quota.Allowed))
		// A line far above the bars would flatten them.
		if perStep := scale(limit, period.Step); limit.Per <= period.Step && perStep <= 5*float64(tallest) {
			line = perStep
		}
	}
	c.Top = roundUp(max(tallest, int64(line)))
	height := func(calls float64) float64 { return round(100 * calls / float64(c.Top)) }
	if line > 0 {
		c.Quota.Y = 100 - height(line)
	}
	slot := 100 / float64(period.Steps)
	for i := range c.Bars {
		b := &c.Bars[i]
		b.At, b.X, b.Width = start.Add(time.Duration(i)*period.Step), round(slot*(float64(i)+0.15)), round(slot*0.7)
		b.AdmittedHeight, b.RefusedHeight = height(float64(b.Admitted)), height(float64(b.Refused))
		b.AdmittedY, b.RefusedY = round(100-b.AdmittedHeight), round(100-b.AdmittedHeight-b.RefusedHeight)
	}
	return c
}

// Half returns the calls at half the chart's height.
func (c Chart) Half() int64 { return c.Top / 2 }

func scale(limit throttle.Limit, to time.Duration) float64 {
	return float64(limit.Requests) * float64(to) / float64(limit.Per)
}

func round(x float64) float64 { return math.Round(x*100) / 100 }

// roundUp returns an even number that is easy to read.
func roundUp(n int64) int64 {
	for unit := int64(1); ; unit *= 10 {
		for _, step := range []int64{2, 4, 6, 8, 10} {
			if step*unit >= n {
				return step * unit
			}
		}
	}
}
