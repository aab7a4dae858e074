// Package unixtime reads the times of JWTs and their kin.
package unixtime

import "time"

// Max is the end of the year 9999, in seconds.
const Max = 253402300799

// Of returns the time of a count of seconds. For 0 that is the zero time.
func Of(seconds float64) time.Time {
	if seconds == 0 {
		return time.Time{}
	}
	return time.UnixMilli(int64(min(seconds, Max) * 1000))
}
