// Package prose draws Markdown that anyone may have written. Start with [New].
package prose

import (
	"bytes"
	"html/template"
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
	var out bytes.Buffer
	if tooDense(text) || w.markdown.Convert([]byte(text), &out) != nil {
		return template.HTML(`<p class="verbatim">` + template.HTMLEscapeString(text) + "</p>")
	}
	return template.HTML(out.String())
}

func tooDense(text string) bool {
	for paragraph := range strings.SplitSeq(text, "\n\n") {
		marks := 0
		for i := range len(paragraph) {
			if strings.IndexByte("[]<>*_~`|-+", paragraph[i]) >= 0 {
				marks++
			}
		}
		if marks > maxMarks {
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
	r.Register(ast.KindLink, func(w util.BufWriter, _ []byte, n ast.Node, entering bool) (ast.WalkStatus, error) {
		return link(w, n, string(n.(*ast.Link).Destination), entering)
	})
	// An image would tell its host who reads the page.
	r.Register(ast.KindImage, func(w util.BufWriter, _ []byte, n ast.Node, entering bool) (ast.WalkStatus, error) {
		if n.Parent().Kind() == ast.KindLink {
			return ast.WalkContinue, nil
		}
		return link(w, n, string(n.(*ast.Image).Destination), entering)
	})
	r.Register(ast.KindAutoLink, func(w util.BufWriter, source []byte, n ast.Node, entering bool) (ast.WalkStatus, error) {
		address := string(n.(*ast.AutoLink).URL(source))
		if weblink.Check(address) != nil {
			return either(w, entering, template.HTMLEscapeString(address), "")
		}
		return link(w, n, address, entering)
	})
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
