package system

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"net/http"
	"time"

	"github.com/keygate/keygate/cmd/keygate/internal/config"
)

// Serve runs the gateway until ctx ends. It calls started, if any, once the
// gateway answers at url, and the portal, if there is one, at portalURL.
func Serve(ctx context.Context, f *config.File, log *slog.Logger, started func(url, portalURL string) error) error {
	hangups, stopCatching := catchHangups()
	defer stopCatching()
	tlsConfig, err := f.ServerTLS(log)
	if err != nil {
		return err
	}
	for _, idle := range f.IdleKeys() {
		log.Warn(idle.Error())
	}
	s := &System{Config: f, Log: log}
	defer s.Close()
	if err := s.openKeyManagers(ctx); err != nil {
		return err
	}
	if err := s.openForServing(ctx); err != nil {
		return err
	}
	if err := s.openUsage(0); err != nil {
		return err
	}
	for _, warning := range s.HiddenPaths(ctx, "") {
		log.Warn(warning)
	}
	g, err := newGateway(s)
	if err != nil {
		return err
	}

	running, stopped := context.WithCancelCause(ctx)
	defer stopped(nil)
	if g.metrics != nil {
		metrics, err := s.Listen("metrics_listen", f.MetricsListen, nil)
		if err != nil {
			return err
		}
		mux := http.NewServeMux()
		mux.Handle("GET /metrics", g.metrics)
		mux.Handle("GET "+healthPath, g.own)
		mux.Handle("GET "+readyPath, g.own)
		metrics.Start(mux, stopped)
		log.Info("serving metrics", "url", metrics.URL+"/metrics")
	}
	front, err := s.Listen("listen", f.Listen, tlsConfig)
	if err != nil {
		return err
	}
	management, err := s.startAdmin(ctx, g, front.URL, tlsConfig, stopped)
	if err != nil {
		return err
	}
	pages, err := s.startPortal(g, front.URL, tlsConfig, stopped)
	if err != nil {
		return err
	}
	front.Start(g, stopped)
	log.Info("serving", "url", front.URL, "forward_auth", f.ForwardAuth)
	if started != nil {
		if err := started(front.URL, cmp.Or(pages, &Listener{}).URL); err != nil {
			return err
		}
	}

	if g.reloadOn(running, s, hangups); ctx.Err() == nil {
		return context.Cause(running)
	}
	log.Info("shutting down")
	g.draining.Store(true)
	time.Sleep(f.ShutdownDelay)
	grace, cancel := context.WithTimeout(context.WithoutCancel(ctx), f.ShutdownTimeout)
	defer cancel()
	if errors.Is(front.Shutdown(grace), context.DeadlineExceeded) {
		log.Warn("cutting off the requests that outlasted shutdown_timeout")
	}
	for _, door := range []*Listener{management, pages} {
		if door != nil {
			_ = door.Shutdown(grace) // a change that is cut off is left for reconcile
		}
	}
	return nil
}
