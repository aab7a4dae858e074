// Package proxy tests keygate serve as a proxy, with a real browser, a stock resource
// server, and backends that hang or are killed.
package proxy
