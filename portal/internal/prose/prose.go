// Package prose draws Markdown that anyone may have written. Start with [New].
package prose

import (
	"html"
	"html/template"
	"io"
	"regexp"
	"slices"
	"strings"

	"github.com/yuin/goldmark"
	"github.com/yuin/goldmark/ast"
	"github.com/yuin/goldmark/extension"
	"github.com/yuin/goldmark/renderer"
	"github.com/yuin/goldmark/util"

	"github.com/keygate/keygate/internal/weblink"
)

const (
	maxBytes = 64 << 10
	// Parsing takes time with the square of a paragraph's marks, so past this many
	// the text is shown as it is.
	maxMarks = 1500
	// A link's address can be defined once and used without end, so these bound it, and the
	// HTML as a multiple of the text.
	maxAddress = 2048
	maxGrowth  = 32
)

// A Writer is safe for concurrent use.
type Writer struct{ markdown goldmark.Markdown }

// New returns a writer whose HTML has no script, style, image or heading, and
// links only to the web.
func New() Writer {
	return Writer{goldmark.New(
		goldmark.WithExtensions(extension.NewTable(extension.WithTableCellAlignMethod(extension.TableCellAlignNone)), extension.Strikethrough),
		goldmark.WithRendererOptions(renderer.WithNodeRenderers(util.Prioritized(guard{}, 0))),
	)}
}

// HTML draws text.
func (w Writer) HTML(text string) template.HTML {
	if text = Clip(strings.TrimSpace(text), maxBytes); text == "" {
		return ""
	}
	out := boundedBuffer{room: maxGrowth*len(text) + 1024}
	if tooDense(text) || w.markdown.Convert([]byte(text), &out) != nil {
		return template.HTML(`<p class="verbatim">` + template.HTMLEscapeString(text) + "</p>")
	}
	return template.HTML(out.html)
}

type boundedBuffer struct {
	html []byte
	room int
}

func (b *boundedBuffer) Write(p []byte) (int, error) {
	if b.room -= len(p); b.room < 0 {
		return 0, io.ErrShortWrite
	}
	b.html = append(b.html, p...)
	return len(p), nil
}

func tooDense(text string) bool {
	cells := 0
	for paragraph := range strings.SplitSeq(text, "\n\n") {
		// Each line of a table gets as many cells as its head, however short it is.
		widest := 0
		for line := range strings.Lines(paragraph) {
			widest = max(widest, strings.Count(line, "|"))
			cells += widest
		}
		marks := 0
		for i := range len(paragraph) {
			if strings.IndexByte("[]<>*_~`|-+", paragraph[i]) >= 0 {
				marks++
			}
		}
		if marks > maxMarks || cells > len(text) {
			return true
		}
	}
	return false
}

// Lead returns the start of text as one plain line, for a list.
func Lead(text string) string {
	for paragraph := range strings.SplitSeq(Clip(text, 2000), "\n\n") {
		if paragraph = strings.TrimSpace(paragraph); paragraph == "" || paragraph[0] == '#' {
			continue
		}
		var line strings.Builder
		for {
			before, rest, isLink := strings.Cut(paragraph, "](")
			if !isLink {
				line.WriteString(before)
				break
			}
			line.WriteString(strings.Replace(before, "[", "", 1))
			_, paragraph, _ = strings.Cut(rest, ")")
		}
		plain := strings.ReplaceAll(strings.ReplaceAll(line.String(), "**", ""), "`", "")
		return Clip(strings.Join(strings.Fields(plain), " "), 160)
	}
	return ""
}

// Clip cuts text to about limit bytes, and marks the cut.
func Clip(text string, limit int) string {
	if len(text) <= limit {
		return text
	}
	return strings.ToValidUTF8(text[:limit], "") + "…"
}

// A guard draws the nodes that would otherwise reach beyond their box.
type guard struct{}

func (guard) RegisterFuncs(r renderer.NodeRendererFuncRegisterer) {
	// A heading would break the outline of the page around it.
	r.Register(ast.KindHeading, func(w util.BufWriter, _ []byte, _ ast.Node, entering bool) (ast.WalkStatus, error) {
		return either(w, entering, `<p class="heading">`, "</p>\n")
	})
	// Goldmark would make classes of what follows the fence, and those can be the page's own.
	r.Register(ast.KindFencedCodeBlock, func(w util.BufWriter, source []byte, n ast.Node, entering bool) (ast.WalkStatus, error) {
		return either(w, entering, "<pre><code>"+template.HTMLEscapeString(string(n.Lines().Value(source))), "</code></pre>\n")
	})
	r.Register(ast.KindLink, func(w util.BufWriter, _ []byte, n ast.Node, entering bool) (ast.WalkStatus, error) {
		return link(w, n, destination(n.(*ast.Link).Destination), entering)
	})
	// An image would tell its host who reads the page.
	r.Register(ast.KindImage, func(w util.BufWriter, _ []byte, n ast.Node, entering bool) (ast.WalkStatus, error) {
		if n.Parent().Kind() == ast.KindLink {
			return ast.WalkContinue, nil
		}
		return link(w, n, destination(n.(*ast.Image).Destination), entering)
	})
	r.Register(ast.KindAutoLink, func(w util.BufWriter, source []byte, n ast.Node, entering bool) (ast.WalkStatus, error) {
		address := string(n.(*ast.AutoLink).URL(source))
		if weblink.Check(address) != nil {
			return either(w, entering, template.HTMLEscapeString(address), "")
		}
		return link(w, n, address, entering)
	})
	// Goldmark would drop these, with all the words of a block, and the <Pet> of List<Pet>.
	r.Register(ast.KindRawHTML, func(w util.BufWriter, source []byte, n ast.Node, entering bool) (ast.WalkStatus, error) {
		return either(w, entering, wordsOf(n.(*ast.RawHTML).Segments.Value(source)), "")
	})
	r.Register(ast.KindHTMLBlock, func(w util.BufWriter, source []byte, n ast.Node, entering bool) (ast.WalkStatus, error) {
		raw := n.Lines().Value(source)
		if block := n.(*ast.HTMLBlock); block.HasClosure() {
			raw = slices.Concat(raw, block.ClosureLine.Value(source))
		}
		return either(w, entering, "<p>"+wordsOf(raw), "</p>\n")
	})
}

var (
	inlineTags = regexp.MustCompile(`(?is)<!--.*?(-->|$)|</?(a|b|i|u|em|strong|code|span|font|small|su[bp])(\s[^<>]*)?>`)
	blockTags  = regexp.MustCompile(`(?i)</?([bh]r|p|div|pre|img|[oud]l|li|h[1-6]|table|thead|tbody|t[rhd]|details|summary|blockquote)(\s[^<>]*|/)?>`)
)

// wordsOf escapes HTML, less its comments and the tags that only format it.
func wordsOf(raw []byte) string {
	plain := blockTags.ReplaceAll(inlineTags.ReplaceAll(raw, nil), []byte(" "))
	return template.HTMLEscapeString(html.UnescapeString(string(plain)))
}

// destination undoes Markdown's escapes, so that what is checked is what is followed.
func destination(written []byte) string {
	if len(written) > maxAddress {
		return ""
	}
	return string(util.URLEscape(written, true))
}

func link(w util.BufWriter, n ast.Node, address string, entering bool) (ast.WalkStatus, error) {
	if address == "" || weblink.Check(address) != nil && !strings.HasPrefix(address, "mailto:") {
		return ast.WalkContinue, nil
	}
	address = template.HTMLEscapeString(address)
	start := `<a href="` + address + `" rel="nofollow noreferrer">`
	if !n.HasChildren() {
		start += address
	}
	return either(w, entering, start, "</a>")
}

func either(w util.BufWriter, entering bool, start, end string) (ast.WalkStatus, error) {
	if !entering {
		start = end
	}
	_, err := w.WriteString(start)
	return ast.WalkContinue, err
}
