package keymanager

import (
	"context"
	"crypto/rand"
	"net/http"
	"time"

	"github.com/keygate/keygate/internal/httpcall"
)

// A Report is the state of a server and of our settings for it. Each error is
// nil if that part works, [errors.ErrUnsupported] if the server lacks it, and
// otherwise [ErrUnavailable] with the cause.
type Report struct {
	// DiscoveryURL is where the metadata was found. It is empty if it was skipped.
	DiscoveryURL   string
	DiscoveryError error
	Endpoints      Endpoints

	// KeyIDs has the kid of each usable signing key, "" for one without.
	KeyIDs    []string
	KeysError error

	// IntrospectionError is the outcome of asking about a made-up token, which
	// shows whether the server takes our credentials.
	IntrospectionError error

	// ServerTime is the server's clock as Inspect returns, to about a second. It is
	// zero if the server sends no Date.
	ServerTime time.Time
}

// Inspect examines the server, and changes nothing there. Each call fetches the
// keys anew, so it is for a diagnosis and not for each request.
func (s *Standard) Inspect(ctx context.Context) Report {
	var report Report
	report.Endpoints, report.DiscoveryError = s.Endpoints(ctx)
	if found := s.discovery.found.Load(); found != nil {
		report.DiscoveryURL = found.url
	}
	report.KeyIDs, report.KeysError = s.keyIDs(ctx)
	report.IntrospectionError = s.tryIntrospection(ctx)
	report.ServerTime = s.serverTime(ctx, report.DiscoveryURL, report.Endpoints.KeySet, report.Endpoints.Introspection)
	return report
}

func (s *Standard) keyIDs(ctx context.Context) ([]string, error) {
	keys, err := s.keys(ctx)
	if err != nil {
		return nil, err
	}
	set, err := keys.Refresh(ctx)
	if err != nil {
		return nil, unavailable(err)
	}
	return set.IDs(), nil
}

func (s *Standard) tryIntrospection(ctx context.Context) error {
	client, err := s.introspection(ctx)
	if err != nil {
		return err
	}
	if _, err := client.Introspect(ctx, rand.Text()); err != nil {
		return s.excuseIntrospection(ctx, s.introspectionFailure(err))
	}
	return nil
}

// serverTime asks the first of the URLs that there is. Any status will do.
func (s *Standard) serverTime(ctx context.Context, urls ...string) time.Time {
	for _, url := range urls {
		if url == "" {
			continue
		}
		reply, _ := s.public.Do(ctx, httpcall.Request{URL: url})
		date, err := http.ParseTime(reply.Header.Get("Date"))
		if err != nil {
			break
		}
		// A cache keeps the Date of the reply that it stored.
		age, _ := time.ParseDuration(reply.Header.Get("Age") + "s")
		return date.Add(age)
	}
	return time.Time{}
}
