package system

import (
	"context"
	"fmt"
	"log/slog"
	"net/http"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	exporter "go.opentelemetry.io/otel/exporters/prometheus"
	"go.opentelemetry.io/otel/sdk/metric"
	"go.opentelemetry.io/otel/sdk/metric/exemplar"

	"github.com/keygate/keygate/cmd/keygate/internal/config"
	"github.com/keygate/keygate/middleware"
	"github.com/keygate/keygate/telemetry"
)

type eventHook = func(context.Context, middleware.Event)

// monitoring returns the gate's hook and the handler of /metrics. Each is nil
// unless the file asks for it, since a hook has a cost on every request.
func monitoring(f *config.File, log *slog.Logger, more ...prometheus.Collector) (hook eventHook, metrics http.Handler, err error) {
	if f.MetricsListen != "" {
		if hook, metrics, err = newMetrics(more); err != nil {
			return nil, nil, fmt.Errorf("setting up metrics: %w", err)
		}
	}
	if f.AccessLog {
		hook = accessLog(log, hook)
	}
	return hook, metrics, nil
}

func newMetrics(more []prometheus.Collector) (eventHook, http.Handler, error) {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	registry.MustRegister(more...)
	reader, err := exporter.New(exporter.WithRegisterer(registry), exporter.WithoutScopeInfo(), exporter.WithoutTargetInfo())
	if err != nil {
		return nil, nil, err
	}
	// There are no spans for exemplars to point to, so none is looked for.
	provider := metric.NewMeterProvider(metric.WithReader(reader), metric.WithExemplarFilter(exemplar.AlwaysOffFilter))
	recorder, err := telemetry.New(telemetry.Config{MeterProvider: provider})
	if err != nil {
		return nil, nil, err
	}
	return recorder.Record, promhttp.HandlerFor(registry, promhttp.HandlerOpts{}), nil
}

// accessLog writes a line for each event, and passes the event to next, if any.
func accessLog(log *slog.Logger, next eventHook) eventHook {
	return func(ctx context.Context, event middleware.Event) {
		code := ""
		if event.Refusal != nil {
			code = string(event.Refusal.Code)
		}
		attrs := []slog.Attr{
			slog.String("api", event.API), slog.String("operation", event.Operation),
			slog.Int("status", event.Status), slog.String("code", code), slog.Duration("latency", event.Latency),
			slog.String("application", event.Caller.Application.ID),
			slog.String("client_id", event.Caller.ClientID), slog.String("subject", event.Caller.Subject),
		}
		if event.Aborted {
			attrs = append(attrs, slog.Bool("aborted", true))
		}
		log.LogAttrs(ctx, slog.LevelInfo, "request", attrs...)
		if next != nil {
			next(ctx, event)
		}
	}
}

func gauge(name, help string, value func() float64) prometheus.Collector {
	return prometheus.NewGaugeFunc(prometheus.GaugeOpts{Name: name, Help: help}, value)
}

func counter(name, help string, value func() int64) prometheus.Collector {
	return prometheus.NewCounterFunc(prometheus.CounterOpts{Name: name, Help: help}, func() float64 { return float64(value()) })
}

// flag is a gauge of 1 or 0.
func flag(name, help string, set func() bool) prometheus.Collector {
	return gauge(name, help, func() float64 {
		if set() {
			return 1
		}
		return 0
	})
}
