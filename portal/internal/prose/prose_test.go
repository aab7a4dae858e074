package prose_test

import (
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/portal/internal/prose"
)

func TestNoWordIsLost(t *testing.T) {
	for text, want := range map[string]string{
		"Returns a List<Pet> for <b>one</b> owner.<!-- note -->": "<p>Returns a List&lt;Pet&gt; for one owner.</p>",
		`<p class="a">Fish &amp; chips<br>to go</p>`:             "<p> Fish &amp; chips to go </p>",
		"<script>\nx\n</script>":                                 "<p>&lt;script&gt;\nx\n&lt;/script&gt;</p>",
		"```a&#32;skip\n<b>\n```":                                "<pre><code>&lt;b&gt;\n</code></pre>",
		`[a](https://example.com/a\_b?c=1&amp;d=2)`:              `<p><a href="https://example.com/a_b?c=1&amp;d=2" rel="nofollow noreferrer">a</a></p>`,
	} {
		assert.Equal(t, want, strings.TrimSpace(string(prose.New().HTML(text))))
	}
}

func TestTextThatWouldMultiplyIsShownAsItIs(t *testing.T) {
	for name, text := range map[string]string{
		"a wide table with short rows": strings.Repeat("|a", 400) + "\n" + strings.Repeat("|-", 400) + "\n" + strings.Repeat("a\n", 30_000),
		"one address for many links":   "[a]: https://example.com/" + strings.Repeat("a", 2000) + "\n\n" + strings.Repeat("[a]\n\n", 10_000),
	} {
		drawn := string(prose.New().HTML(text))
		assert.True(t, strings.HasPrefix(drawn, `<p class="verbatim">`), name)
		assert.Less(t, len(drawn), 2*len(text), name)
	}
	assert.Contains(t, prose.New().HTML("|a|b|\n|-|-|\n"+strings.Repeat("|1||\n", 200)), "<table>")
}

var harmless = regexp.MustCompile(`</?(p|a|em|strong|del|code|pre|blockquote|ul|ol|li|hr|br|table|thead|tbody|tr|th|td)` +
	`( class="(heading|verbatim)"| start="\d+"| href="((?i:https?)://|mailto:)[^"<>]*" rel="nofollow noreferrer")?>`)

func FuzzHTML(f *testing.F) {
	for _, text := range []string{
		"# A\n\n*b* ~~c~~ `<d>`\n\n3. e\n\n|a|b|\n|:-|-:|\n|1|2|\n\n```\"><x\n<y>\n```",
		`[a](javascript:x) [b](JaVa&#83;cript:x) <javascript:x> ![c](data:text/html,x) [d](https://example.com/"x "y") <a@example.com>`,
		"<div onclick=x>\n<img src=x>\n\n<!-- a", "[![a](https://example.com/a)][b]\n\n[b]: <mailto:a@example.com>",
	} {
		f.Add(text)
	}
	writer := prose.New()
	f.Fuzz(func(t *testing.T, text string) {
		drawn := string(writer.HTML(text))
		require.NotRegexp(t, "[<>]", harmless.ReplaceAllString(drawn, ""), drawn)
		require.LessOrEqual(t, len(drawn), 32*len(text)+1200)
		require.LessOrEqual(t, len(prose.Lead(text)), 170)
	})
}
