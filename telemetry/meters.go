package telemetry

import (
	"context"
	"errors"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/metric"

	"github.com/keygate/keygate/middleware"
)

type meters struct {
	requests, lookups  metric.Int64Counter
	ineffective, ended metric.Int64Counter
	duration, waits    metric.Float64Histogram

	byResult map[middleware.CacheResult][]metric.AddOption
}

func newMeters(meter metric.Meter) (*meters, error) {
	// The SDK's own buckets suit milliseconds. These start low, where refusals are.
	buckets := metric.WithExplicitBucketBoundaries(.0001, .0005, .001, .0025, .005, .01, .025, .05, .1, .25, .5, 1, 2.5, 5, 10)
	m := &meters{byResult: map[middleware.CacheResult][]metric.AddOption{}}
	for _, result := range []middleware.CacheResult{middleware.CacheHit, middleware.CacheMiss, middleware.CacheStale} {
		m.byResult[result] = []metric.AddOption{metric.WithAttributes(attribute.String(cacheKey, string(result)))}
	}
	var errs [6]error
	m.requests, errs[0] = meter.Int64Counter("keygate.requests", metric.WithUnit("{request}"),
		metric.WithDescription("Requests that the gate admitted or refused."))
	m.duration, errs[1] = meter.Float64Histogram("keygate.request.duration", metric.WithUnit("s"), buckets,
		metric.WithDescription("Time from a request's arrival at the gate until its handler returned."))
	m.lookups, errs[2] = meter.Int64Counter("keygate.token.lookups", metric.WithUnit("{lookup}"),
		metric.WithDescription("Tokens looked up in the gate's cache."))
	m.waits, errs[3] = meter.Float64Histogram("keygate.authorization_server.duration", metric.WithUnit("s"), buckets,
		metric.WithDescription("Time that a request waited for key managers, if it did."))
	m.ineffective, errs[4] = meter.Int64Counter("keygate.ineffective_settings", metric.WithUnit("{request}"),
		metric.WithDescription("Requests with a token for which a setting can't take effect."))
	m.ended, errs[5] = meter.Int64Counter("keygate.requests.ended", metric.WithUnit("{request}"),
		metric.WithDescription("Admitted requests, such as streams, that were cut off since their caller lost access."))
	return m, errors.Join(errs[:]...)
}

func (m *meters) record(ctx context.Context, s *series, event *middleware.Event) {
	m.requests.Add(ctx, 1, s.count...)
	m.duration.Record(ctx, event.Latency.Seconds(), s.duration...)
	if event.Cache != "" {
		m.lookups.Add(ctx, 1, m.byResult[event.Cache]...)
	}
	for _, setting := range event.Ineffective {
		m.ineffective.Add(ctx, 1, metric.WithAttributes(attribute.String("keygate.setting", setting)))
	}
	if event.Ended != nil {
		m.ended.Add(ctx, 1, metric.WithAttributes(attribute.String("keygate.reason", string(event.Ended.Code))))
	}
	if event.ServerLatency > 0 {
		m.waits.Record(ctx, event.ServerLatency.Seconds())
	}
}
