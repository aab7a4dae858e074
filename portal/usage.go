package portal

import (
	"cmp"
	"slices"
	"time"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/catalog/manage"
	"github.com/keygate/keygate/catalog/usage"
	"github.com/keygate/keygate/portal/internal/chart"
	"github.com/keygate/keygate/throttle"
)

const maxRanked = 10

// A report is a chart, and the tables under it.
type report struct {
	chart.Chart
	Daily    bool
	Limit    throttle.Limit
	Rankings []ranking
}

type ranking struct {
	Title  string
	Shares []share
}

type share struct {
	Name              string
	Admitted, Refused int64
}

// Stamp names a bar.
func (r report) Stamp(bar chart.Bar) string {
	if r.Daily {
		return bar.At.Format("2 Jan")
	}
	return bar.At.Format("15:04")
}

// Ticks name the first, the middle and the last bar.
func (r report) Ticks() []string {
	return []string{r.Stamp(r.Bars[0]), r.Stamp(r.Bars[len(r.Bars)/2]), r.Stamp(r.Bars[len(r.Bars)-1])}
}

func (v *visit) counts(q usage.Query, by usage.Field) (all []usage.Count, err error) {
	q.By, q.Limit = []usage.Field{by, usage.ByOutcome}, 10_000
	for {
		var page []usage.Count
		page, q.After, err = v.session.Usage(v.ctx, q)
		if all = append(all, page...); err != nil || q.After == "" {
			return all, err
		}
	}
}

// report covers the period that the address names.
func (v *visit) report(q usage.Query, limit throttle.Limit) (*report, error) {
	r, now := &report{Daily: v.Query("period") == "month", Limit: limit}, time.Now()
	period := chart.Period{Step: time.Hour, Steps: 24}
	if r.Daily {
		period = chart.Period{Step: 24 * time.Hour, Steps: 30}
	}
	q.From = period.Start(now)
	wide := q
	if window := now.Add(-limit.Per); window.Before(q.From) {
		wide.From = window
	}
	counts, err := v.counts(wide, usage.ByHour)
	if err != nil {
		return nil, err
	}
	r.Chart = chart.New(counts, period, limit, now)

	if counts, err = v.counts(q, usage.ByOperation); err != nil {
		return nil, err
	}
	r.Rankings = []ranking{{"Operation", rank(counts, func(c usage.Count) string { return cmp.Or(c.Operation, "No operation") })}}
	if q.Application != "" {
		return r, nil
	}
	if counts, err = v.counts(q, usage.ByApplication); err != nil {
		return nil, err
	}
	shares := rank(counts, func(c usage.Count) string { return c.Application })
	for i, s := range shares {
		if s.Name == "" {
			shares[i].Name = "No application"
		} else if subscriber, err := v.session.Subscriber(v.ctx, q.API, s.Name); err == nil {
			shares[i].Name = subscriber.ApplicationName + " (" + subscriber.OwnerName + ")"
		}
	}
	r.Rankings = append(r.Rankings, ranking{"Application", shares})
	return r, nil
}

// rank takes counts that are sorted by name.
func rank(counts []usage.Count, name func(usage.Count) string) (shares []share) {
	for _, c := range counts {
		if len(shares) == 0 || shares[len(shares)-1].Name != name(c) {
			shares = append(shares, share{Name: name(c)})
		}
		if last := &shares[len(shares)-1]; c.Outcome.Admitted() {
			last.Admitted += c.Calls
		} else {
			last.Refused += c.Calls
		}
	}
	slices.SortStableFunc(shares, func(a, b share) int { return cmp.Compare(b.Admitted+b.Refused, a.Admitted+a.Refused) })
	return shares[:min(len(shares), maxRanked)]
}

func showApplicationUsage(v *visit) error {
	app, err := v.application()
	if err != nil {
		return err
	}
	page := struct {
		appPage
		Subscriptions []manage.Subscription
		Chosen        string
		Report        *report
	}{appPage: app}
	if page.Subscriptions, _, err = v.session.Subscriptions(v.ctx, app.App.ID, catalog.Query{}); err != nil {
		return err
	}
	if len(page.Subscriptions) > 0 {
		s := page.Subscriptions[max(0, slices.IndexFunc(page.Subscriptions, func(s manage.Subscription) bool { return s.API == v.Query("api") }))]
		page.Chosen = s.API
		if page.Report, err = v.report(usage.Query{API: s.API, Application: app.App.ID}, s.Quota); err != nil {
			return err
		}
	}
	return v.draw("application-usage", "Usage · "+app.App.Name, page)
}

func showAPIUsage(v *visit) error {
	api, err := v.ownAPI()
	if err != nil {
		return err
	}
	r, err := v.report(usage.Query{API: api.ID}, api.Limit)
	if err != nil {
		return err
	}
	return v.draw("own-usage", "Usage · "+api.Name, struct {
		API    catalog.API
		Report *report
	}{api, r})
}
