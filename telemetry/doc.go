// Package telemetry turns a gate's events into OpenTelemetry metrics and spans.
//
// Make a [Recorder] with [New], and set middleware.Config.OnEvent to its
// [Recorder.Record]. It reports these metrics:
//
//   - keygate.requests, by API, operation, outcome, reason and status;
//   - keygate.request.duration, by API, operation and outcome;
//   - keygate.requests.ended, the streams that were cut off, by reason;
//   - keygate.token.lookups, by the cache's result;
//   - keygate.authorization_server.duration, the wait for key managers;
//   - keygate.ineffective_settings, by the setting that a token escapes.
//
// No label holds anything that a caller chooses, and their combinations are
// capped.
package telemetry
