// Package browser drives a real Chromium as a person would: by the names of
// links, buttons and fields. Start with [Open].
//
// Whatever goes wrong fails the test, so call it from the test's own goroutine.
// It is apart from the harness so that other tests don't link the protocol.
package browser

import (
	"context"
	"os"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/interop/internal/harness"
)

// patience is for one step on a busy machine.
const patience = 2 * time.Minute

// A Page is a tab with cookies of its own.
type Page struct {
	// Clicks counts the clicks so far.
	Clicks int

	t       testing.TB
	browser context.Context
	tab     context.Context

	mu     sync.Mutex
	errors []string
}

// Open starts Chromium, after installing it if it is missing, and ends it with the
// test. It can reach only 127.0.0.1, localhost and the names under localhost.
func Open(t testing.TB) *Page {
	t.Helper()
	options := append(slices.Clone(chromedp.DefaultExecAllocatorOptions[:]),
		chromedp.ExecPath(harness.Program(t, "chromium", "chromium")),
		chromedp.DisableGPU,
		chromedp.Flag("no-sandbox", os.Geteuid() == 0), // the sandbox refuses to run as root
		chromedp.Flag("no-proxy-server", true),
		chromedp.Flag("hide-scrollbars", true),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost, EXCLUDE *.localhost"),
		chromedp.WSURLReadTimeout(patience),
	)
	allocator, stop := chromedp.NewExecAllocator(context.Background(), options...)
	t.Cleanup(stop)
	browser, closeBrowser := chromedp.NewContext(allocator)
	t.Cleanup(closeBrowser)
	require.NoError(t, chromedp.Do(browser))
	return newPage(browser, t)
}

// Another opens a page for another person, in the same process.
func (p *Page) Another(t testing.TB) *Page {
	t.Helper()
	return newPage(p.browser, t)
}

func newPage(browser context.Context, t testing.TB) *Page {
	t.Helper()
	tab, closeTab := chromedp.NewContext(browser, chromedp.WithNewBrowserContext())
	t.Cleanup(closeTab)
	require.NoError(t, chromedp.Do(tab))
	p := &Page{t: t, browser: browser, tab: tab}
	messages := chromedp.Console(tab)
	go func() {
		for message, err := range messages {
			if err != nil {
				return
			}
			if message.Type == chromedp.ConsoleError || message.IsException() {
				p.mu.Lock()
				p.errors = append(p.errors, message.URL+": "+message.Text)
				p.mu.Unlock()
			}
		}
	}()
	p.Resize(1280, 800)
	return p
}

// Errors returns the console's errors since the last call, each as "URL: text".
// They include exceptions, violations of the content policy, and failed requests.
func (p *Page) Errors() []string {
	p.mu.Lock()
	defer p.mu.Unlock()
	errors := p.errors
	p.errors = nil
	return errors
}

// Run runs any action of chromedp.
func Run[T any](p *Page, action chromedp.Action[T]) T {
	p.t.Helper()
	ctx, cancel := context.WithTimeout(p.tab, patience)
	defer cancel()
	result, err := chromedp.Run(ctx, action)
	require.NoError(p.t, err)
	return result
}

// Eval returns the value of a JavaScript expression, or of the promise that it gives.
func Eval[T any](p *Page, expression string) T {
	p.t.Helper()
	return Run(p, chromedp.Evaluate[T](expression, chromedp.EvalAwaitPromise))
}

// Resize sets the size of the window.
func (p *Page) Resize(width, height int64) {
	p.t.Helper()
	Run(p, chromedp.EmulateViewport(width, height))
}

// SetDark chooses the colour scheme that the person prefers.
func (p *Page) SetDark(dark bool) {
	p.t.Helper()
	scheme := &emulation.MediaFeature{Name: "prefers-color-scheme", Value: "light"}
	if dark {
		scheme.Value = "dark"
	}
	Run(p, chromedp.Func(func(ctx context.Context, _ *chromedp.Target) error {
		_, err := chromedp.Call(ctx, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{Features: []*emulation.MediaFeature{scheme}})
		return err
	}))
}

// DisableScripts keeps the pages' own scripts from running.
func (p *Page) DisableScripts() {
	p.t.Helper()
	Run(p, chromedp.Func(func(ctx context.Context, _ *chromedp.Target) error {
		_, err := chromedp.Call(ctx, emulation.SetScriptExecutionDisabled, emulation.SetScriptExecutionDisabledParams{Value: true})
		return err
	}))
}

// Screenshot returns a PNG of the window or, with whole set, of the whole page.
func (p *Page) Screenshot(whole bool) []byte {
	p.t.Helper()
	if whole {
		return Run(p, chromedp.FullScreenshot(100))
	}
	return Run(p, chromedp.CaptureScreenshot())
}

// Axe returns what axe-core finds against the page's accessibility, by all of its
// default rules.
func (p *Page) Axe() []string {
	p.t.Helper()
	if !Eval[bool](p, `"axe" in window`) {
		Eval[bool](p, harness.AxeSource(p.t)+";true")
	}
	// Preloading would fetch the stylesheet again, which a content policy may forbid.
	return Eval[[]string](p, `axe.run({preload: false, resultTypes: ["violations"]}).then(result =>
		result.violations.flatMap(v => v.nodes.map(n => v.id + " at " + n.target + ": " + n.failureSummary)))`)
}
