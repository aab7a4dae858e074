package system

import (
	"context"
	"errors"
	"fmt"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/redis/go-redis/v9"

	"github.com/keygate/keygate/cluster"
	"github.com/keygate/keygate/middleware"
)

// useRedis has the gate share quotas and proofs, if the file names a server, and
// returns its metrics.
func (s *System) useRedis(settings *middleware.Config) ([]prometheus.Collector, error) {
	url, err := s.Config.Reveal(s.Config.RedisURL)
	if url == "" || err != nil {
		return nil, err
	}
	options, err := redis.ParseURL(url)
	if err != nil {
		// Its error may quote the password.
		return nil, s.Config.At("redis_url", errors.New("want redis://[user:password@]host:port[/db], or rediss:// for TLS"))
	}
	if options.TLSConfig != nil && s.TLS != nil {
		options.TLSConfig.RootCAs = s.TLS.RootCAs
	}
	client := redis.NewClient(options)
	s.onClose(func() { client.Close() })
	store, err := cluster.New(cluster.Config{Client: client, Logger: s.Log})
	if err != nil {
		return nil, fmt.Errorf("redis_url: %w", err)
	}
	settings.Limiter, settings.Proofs = store, store
	const help = "1 while calls to Redis fail, so that each node counts quotas alone and refuses DPoP."
	return []prometheus.Collector{flag("keygate_redis_outage", help, store.InOutage)}, nil
}

// QuietRedis drops go-redis's own lines: package cluster logs an outage once.
type QuietRedis struct{}

// Printf does nothing.
func (QuietRedis) Printf(context.Context, string, ...any) {}
