package chart_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/keygate/keygate/catalog/usage"
	"github.com/keygate/keygate/portal/internal/chart"
	"github.com/keygate/keygate/throttle"
)

func TestUseIsComparedWithTheQuota(t *testing.T) {
	hour := time.Date(2030, 1, 31, 12, 0, 0, 0, time.UTC)
	counts := []usage.Count{
		{Hour: hour.Add(-30 * time.Hour), Outcome: usage.OK, Calls: 100},
		{Hour: hour, Outcome: usage.OK, Calls: 20}, {Hour: hour, Outcome: usage.BackendError, Calls: 10}, {Hour: hour, Outcome: "throttled", Calls: 6},
	}
	draw := func(limit throttle.Limit) chart.Chart {
		return chart.New(counts, chart.Period{Step: time.Hour, Steps: 24}, limit, hour.Add(time.Minute))
	}
	c := draw(throttle.Limit{Requests: 1, Per: time.Minute})
	assert.Equal(t, []int64{30, 10, 6, 60}, []int64{c.Admitted, c.Failed, c.Refused, c.Top})
	assert.Equal(t, []float64{50, 50, 40, 10}, []float64{c.Bars[23].AdmittedY, c.Bars[23].AdmittedHeight, c.Bars[23].RefusedY, c.Bars[23].RefusedHeight})
	assert.Equal(t, &chart.Quota{Hourly: true, Used: 30, Allowed: 60, Percent: 50}, c.Quota)
	assert.Equal(t, &chart.Quota{Used: 130, Allowed: 1000, Percent: 13, Y: -1}, draw(throttle.Limit{Requests: 1000, Per: 48 * time.Hour}).Quota)
	assert.Nil(t, draw(throttle.Limit{}).Quota)
}
