package cluster

import (
	"context"
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
	"fmt"
	"slices"
	"time"

	"github.com/keygate/keygate/throttle"
)

// Take implements [throttle.Limiter]. Concurrent calls share one round trip, and
// there is none if no quota has a limit. Redis still decides on each request: it
// counts as [throttle.Local] does, with windows rounded up to whole milliseconds and
// timed by Redis. When Redis fails, Config.Fallback answers.
//
// A request waits at most 2 ms for others to join it. Then Config.Timeout bounds the
// wait, and ctx doesn't.
func (s *Store) Take(ctx context.Context, quotas []throttle.Quota) (throttle.Result, error) {
	distinct, err := distinctQuotas(quotas)
	if err != nil {
		return throttle.Result{}, err
	}
	if len(distinct) == 0 {
		return throttle.Result{Allowed: true}, nil
	}
	result, err := s.batches.do(distinct, func(requests [][]throttle.Quota) ([]throttle.Result, error) {
		return guard(ctx, &s.quotas, func(ctx context.Context) ([]throttle.Result, error) { return s.takeAll(ctx, requests) })
	})
	if err != nil {
		return s.fallback.Take(ctx, quotas)
	}
	return result, nil
}

// A counter is what has one key in Redis.
type counter struct {
	throttle.Key
	per time.Duration
}

func counterOf(q throttle.Quota) counter { return counter{q.Key, q.Limit.Per} }

// distinctQuotas returns a copy with each counter once, at its lowest limit.
func distinctQuotas(quotas []throttle.Quota) (distinct []throttle.Quota, err error) {
	for _, q := range quotas {
		if q.Limit.IsZero() {
			continue
		}
		if err := q.Validate(); err != nil {
			return nil, fmt.Errorf("cluster: %w", err)
		}
		if i := slices.IndexFunc(distinct, func(other throttle.Quota) bool { return counterOf(other) == counterOf(q) }); i < 0 {
			distinct = append(distinct, q)
		} else if q.Limit.Requests < distinct[i].Limit.Requests {
			distinct[i] = q
		}
	}
	return distinct, nil
}

// quotaKey hashes the key, which bounds its length and keeps names out of Redis.
// A script's keys must share a Redis Cluster slot, and a user's quota can meet
// any API's, so all have the one hash tag.
func (s *Store) quotaKey(c counter) string {
	text := make([]byte, 0, 16+len(c.Space)+len(c.ID))
	text = binary.BigEndian.AppendUint64(text, uint64(c.per))
	text = binary.BigEndian.AppendUint64(text, uint64(len(c.Space)))
	sum := sha256.Sum256(append(append(text, c.Space...), c.ID...))
	return s.prefix + "{quota}:" + c.Level.String() + ":" + base64.RawURLEncoding.EncodeToString(sum[:])
}
