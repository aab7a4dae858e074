// Package portal tests the web pages in a real Chromium.
package portal
