package browser

import (
	"context"
	"encoding/json"
	"fmt"
	"strings"

	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/interop/internal/harness"
)

// Go loads an address, and returns the status at the end of its redirects.
func (p *Page) Go(url string) int {
	p.t.Helper()
	return p.load(chromedp.Navigate(url))
}

func (p *Page) load(trigger chromedp.Action[chromedp.Void]) int {
	p.t.Helper()
	response := Run(p, func(ctx context.Context, _ *chromedp.Target) (*network.Response, error) {
		return chromedp.RunResponse(ctx, trigger)
	})
	require.NotNil(p.t, response, "no page was loaded")
	return int(response.Status)
}

// Click clicks the first visible link, button, summary or label of that name.
func (p *Page) Click(name string) {
	p.t.Helper()
	Run(p, p.click(name))
}

// Follow is [Page.Click] for what loads another page, whose status it returns.
func (p *Page) Follow(name string) int {
	p.t.Helper()
	return p.load(p.click(name))
}

// Type sends keys to whatever has the focus. "\t" is Tab.
func (p *Page) Type(keys string) {
	p.t.Helper()
	Run(p, chromedp.KeyEvent(keys))
}

// Enter presses Enter where that loads another page, whose status it returns.
func (p *Page) Enter() int {
	p.t.Helper()
	return p.load(chromedp.KeyEvent("\r"))
}

// Fill sets the field or the list that has the label.
func (p *Page) Fill(label, value string) {
	p.t.Helper()
	Eval[bool](p, fmt.Sprintf(`(field => {
		field.focus()
		field.value = %s
		return field.dispatchEvent(new Event("input", {bubbles: true})) && field.dispatchEvent(new Event("change", {bubbles: true}))
	})(%s.control)`, quote(value), p.find("label", label)))
}

// Value returns what is in the field that has the label.
func (p *Page) Value(label string) string {
	p.t.Helper()
	return Eval[string](p, p.find("label", label)+".control.value")
}

// Upload chooses a file for the field that has the label.
func (p *Page) Upload(label, path string) {
	p.t.Helper()
	Run(p, chromedp.SetUploadFiles(chromedp.JSPath(p.find("label", label)+".control"), []string{path}))
}

// URL returns the page's address.
func (p *Page) URL() string {
	p.t.Helper()
	return Run(p, chromedp.Location())
}

// Text returns the visible text of the first element that a CSS selector finds.
func (p *Page) Text(selector string) string {
	p.t.Helper()
	return Eval[string](p, fmt.Sprintf(`document.querySelector(%s)?.innerText ?? ""`, quote(selector)))
}

// Await waits until [Page.Text] has want in it.
func (p *Page) Await(selector, want string) {
	p.t.Helper()
	harness.Eventually(p.t, "the page to show "+want, func() error {
		if text := p.Text(selector); !strings.Contains(text, want) {
			return fmt.Errorf("%s has %q", selector, text)
		}
		return nil
	})
}

// click aims the mouse, so it fails on what a person couldn't reach.
func (p *Page) click(name string) chromedp.Action[chromedp.Void] {
	p.t.Helper()
	p.Clicks++
	at := Eval[[]float64](p, `(target => {
		target.scrollIntoView({block: "center", inline: "center", behavior: "instant"})
		const box = target.getClientRects()[0], at = [box.x + box.width / 2, box.y + box.height / 2]
		return target.contains(document.elementFromPoint(...at)) ? at : []
	})(`+p.find("a, button, summary, label, input[type=submit]", name)+")")
	require.Len(p.t, at, 2, "something covers %q", name)
	return chromedp.MouseClickXY(at[0], at[1])
}

// find returns an expression for the first visible element with the name or,
// failing that, with a name that starts so.
func (p *Page) find(selector, name string) string {
	p.t.Helper()
	expression := fmt.Sprintf(`((all, want) => {
		const name = e => (e.ariaLabel || e.innerText || e.value || "").replace(/\s+/g, " ").trim()
		return all.find(e => name(e) === want) ?? all.find(e => name(e).startsWith(want))
	})([...document.querySelectorAll(%s)].filter(e => e.checkVisibility()), %s)`, quote(selector), quote(name))
	if !Eval[bool](p, "!!"+expression) {
		p.t.Fatalf("%s has no %q among %s:\n%s", p.URL(), name, selector, p.Text("body"))
	}
	return expression
}

func quote(text string) string {
	quoted, _ := json.Marshal(text) // a string can't fail
	return string(quoted)
}
