package cluster

import (
	"context"
	"crypto/sha1" // Redis names a script by it
	"encoding/hex"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/keygate/keygate/throttle"
)

// takeScript counts each of several requests, in turn, in all of its keys or in
// none, which redis_rate can't: it takes one key a call, so a request refused at the
// second would have used up the first. It keeps to the commands of the documented
// ACL rule, and so has no INCRBY.
//
// For each request, ARGV has its number of quotas, and then each one's place in
// KEYS, limit and window in milliseconds. For each request, the reply has whether it
// is admitted, and then the index, count and milliseconds left of the quota that the
// answer is about.
const takeScript = `
local used, ttl = {}, {}
for k, key in ipairs(KEYS) do
	used[k], ttl[k] = tonumber(redis.call('GET', key) or 0), redis.call('PTTL', key)
end

local function take(first, last)
	local about, aboutKey, fewest
	for i = first, last, 3 do
		local k = tonumber(ARGV[i])
		if used[k] >= tonumber(ARGV[i+1]) and (not about or ttl[k] > ttl[aboutKey]) then about, aboutKey = i, k end
	end
	if about then return 0, about, aboutKey end

	for i = first, last, 3 do
		local k = tonumber(ARGV[i])
		used[k] = redis.call('INCR', KEYS[k])
		if used[k] == 1 then
			redis.call('PEXPIRE', KEYS[k], ARGV[i+2])
			ttl[k] = tonumber(ARGV[i+2])
		end
		local left = tonumber(ARGV[i+1]) - used[k]
		if not about or left < fewest then about, aboutKey, fewest = i, k, left end
	end
	return 1, about, aboutKey
end

local reply, n, at = {}, 0, 1
while ARGV[at] do
	local last = at + 3*tonumber(ARGV[at])
	local admitted, about, k = take(at+1, last)
	reply[n+1], reply[n+2], reply[n+3], reply[n+4] = admitted, (about-at-1)/3, used[k], ttl[k]
	n, at = n+4, last+1
end
return reply
`

const numbersPerAnswer = 4

var takeScriptSHA = sync.OnceValue(func() string {
	sum := sha1.Sum([]byte(takeScript))
	return hex.EncodeToString(sum[:])
})

// takeAll returns a result for each request.
func (s *Store) takeAll(ctx context.Context, requests [][]throttle.Quota) ([]throttle.Result, error) {
	args := s.scriptArguments(requests)
	reply, err := s.evalOnce(ctx, "evalsha", takeScriptSHA(), args)
	if redis.HasErrorPrefix(err, "NOSCRIPT") {
		reply, err = s.evalOnce(ctx, "eval", takeScript, args)
	}
	if err != nil {
		return nil, err
	}
	if len(reply) != numbersPerAnswer*len(requests) {
		return nil, fmt.Errorf("the quota script replied to %d requests with %d numbers", len(requests), len(reply))
	}
	results := make([]throttle.Result, len(requests))
	for i, quotas := range requests {
		answer := reply[numbersPerAnswer*i:]
		if answer[1] < 0 || answer[1] >= int64(len(quotas)) {
			return nil, fmt.Errorf("the quota script's reply is about quota %d of %d", answer[1], len(quotas))
		}
		results[i] = resultOf(quotas[answer[1]], answer[0] == 1, answer[2], answer[3])
	}
	return results, nil
}

func (s *Store) scriptArguments(requests [][]throttle.Quota) []any {
	places := map[counter]int{}
	var keys []any
	values := make([]any, 0, len(requests)*(1+3*len(requests[0])))
	for _, quotas := range requests {
		values = append(values, len(quotas))
		for _, q := range quotas {
			c := counterOf(q)
			place, known := places[c]
			if !known {
				keys = append(keys, s.quotaKey(c))
				place, places[c] = len(keys), len(keys)
			}
			values = append(values, place, q.Limit.Requests, milliseconds(q.Limit.Per))
		}
	}
	return slices.Concat([]any{len(keys)}, keys, values)
}

func resultOf(q throttle.Quota, allowed bool, used, ttl int64) throttle.Result {
	result := throttle.Result{
		Allowed:   allowed,
		Level:     q.Key.Level,
		Limit:     q.Limit,
		Remaining: int(max(int64(q.Limit.Requests)-used, 0)),
		Reset:     q.Limit.Per,
	}
	// A key lives through the millisecond in which its TTL reads zero.
	if ttl < q.Limit.Per.Milliseconds() {
		result.Reset = time.Duration(max(ttl, 0)+1) * time.Millisecond
	}
	return result
}

// once is a command that go-redis won't send again when the connection breaks:
// if only the reply was lost, the requests would be counted twice.
type once struct{ *redis.Cmd }

// NoRetry is part of [redis.Cmder].
func (once) NoRetry() bool { return true }

func (s *Store) evalOnce(ctx context.Context, command, script string, args []any) ([]int64, error) {
	cmd := redis.NewCmd(ctx, slices.Concat([]any{command, script}, args)...)
	cmd.SetFirstKeyPos(3)
	if err := s.client.Process(ctx, once{cmd}); err != nil {
		return nil, err
	}
	return cmd.Int64Slice()
}
