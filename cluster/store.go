package cluster

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/keygate/keygate/internal/nilcheck"
	"github.com/keygate/keygate/throttle"
)

const (
	defaultPrefix  = "keygate:"
	defaultTimeout = 250 * time.Millisecond
)

// Config configures a [Store]. Only Client is required.
type Config struct {
	// Client reaches one server, Sentinel or Redis Cluster. It stays the caller's
	// to close. Its retry and timeout options can be left as they are.
	Client redis.UniversalClient

	// Prefix starts every key. Gateways with the same prefix share their counts.
	// It has no brace. Empty means "keygate:".
	Prefix string

	// Timeout is the longest wait for one call to Redis. Zero means 250 ms.
	Timeout time.Duration

	// Fallback counts quotas while Redis is down. Nil means a [throttle.Local],
	// with which every process admits the whole of each limit.
	Fallback throttle.Limiter

	// Logger is told when an outage starts and ends. Nil means slog.Default().
	Logger *slog.Logger
}

// A Store is a [throttle.Limiter] and a middleware.ProofStore on Redis. It is
// safe for concurrent use and needs no closing.
type Store struct {
	client   redis.UniversalClient
	prefix   string
	fallback throttle.Limiter
	batches  batcher
	// On Redis Cluster the two can fail apart.
	quotas, proofs breaker
}

// New returns a store. It doesn't call Redis, which may be down.
func New(config Config) (*Store, error) {
	if config.Client == nil || nilcheck.Hidden(config.Client) {
		return nil, errors.New("cluster: Config.Client is nil")
	}
	if strings.ContainsAny(config.Prefix, "{}") {
		return nil, fmt.Errorf("cluster: Config.Prefix %q has a brace, which Redis Cluster would read as a hash tag", config.Prefix)
	}
	if config.Timeout < 0 {
		return nil, fmt.Errorf("cluster: Config.Timeout is negative: %s", config.Timeout)
	}
	logger, timeout := cmp.Or(config.Logger, slog.Default()), cmp.Or(config.Timeout, defaultTimeout)
	if config.Fallback == nil {
		local, err := throttle.New(throttle.Config{Logger: logger})
		if err != nil {
			return nil, err
		}
		config.Fallback = local
	}
	return &Store{
		client:   config.Client,
		prefix:   cmp.Or(config.Prefix, defaultPrefix),
		fallback: config.Fallback,
		quotas: breaker{
			timeout: timeout, logger: logger,
			downText: "cluster: Redis is unavailable; quotas are counted in this process",
			upText:   "cluster: Redis is back; quotas are shared again",
		},
		proofs: breaker{
			timeout: timeout, logger: logger,
			downText: "cluster: Redis is unavailable; DPoP requests are refused",
			upText:   "cluster: Redis is back; DPoP proofs are checked again",
		},
	}, nil
}

// InOutage reports whether calls for quotas or for proofs have failed, and have yet
// to succeed again. It doesn't call Redis.
func (s *Store) InOutage() bool { return s.quotas.outage.Load() || s.proofs.outage.Load() }

// milliseconds rounds a positive d up to the unit of Redis's expiries.
func milliseconds(d time.Duration) int64 { return int64((d-1)/time.Millisecond) + 1 }
