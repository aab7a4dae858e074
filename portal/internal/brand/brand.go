// Package brand turns a team's colour and logo into what pages can use. Start with
// [Stylesheet].
package brand

import (
	"bytes"
	"encoding/hex"
	"errors"
	"fmt"
	"math"
	"net/http"
	"strings"
)

type color [3]float64 // each from 0 to 255

// minContrast is WCAG's 4.5, with room for the tinted boxes that links stand in.
const minContrast = 5.6

// Stylesheet returns the rules for a colour such as "#4f46e5". It makes the colour
// darker or lighter until text in it can be read, in the light and the dark scheme.
func Stylesheet(text string) ([]byte, error) {
	digits, _ := strings.CutPrefix(text, "#")
	if len(digits) == 3 {
		digits = string([]byte{digits[0], digits[0], digits[1], digits[1], digits[2], digits[2]})
	}
	rgb, err := hex.DecodeString(digits)
	if err != nil || len(rgb) != 3 {
		return nil, fmt.Errorf("must be a colour such as #4f46e5, not %.40q", text)
	}
	c := color{float64(rgb[0]), float64(rgb[1]), float64(rgb[2])}
	white, darkSurface := color{255, 255, 255}, color{0x1c, 0x1f, 0x29}
	return fmt.Appendf(nil, ":root{--accent:%s}@media (prefers-color-scheme:dark){:root{--accent:%s}}\n",
		c.readableOn(white, color{}), c.readableOn(darkSurface, white)), nil
}

func (c color) readableOn(background, toward color) color {
	for contrast(c, background) < minContrast {
		for i := range c {
			c[i] += (toward[i] - c[i]) / 32
		}
	}
	return c
}

func (c color) String() string { return fmt.Sprintf("#%02x%02x%02x", int(c[0]), int(c[1]), int(c[2])) }

// contrast follows https://www.w3.org/TR/WCAG22/#dfn-contrast-ratio.
func contrast(a, b color) float64 {
	x, y := a.luminance()+0.05, b.luminance()+0.05
	return max(x, y) / min(x, y)
}

func (c color) luminance() (sum float64) {
	for i, weight := range []float64{0.2126, 0.7152, 0.0722} {
		if v := c[i] / 255; v <= 0.04045 {
			sum += weight * v / 12.92
		} else {
			sum += weight * math.Pow((v+0.055)/1.055, 2.4)
		}
	}
	return sum
}

// MediaType returns a logo's.
func MediaType(logo []byte) (string, error) {
	switch found := http.DetectContentType(logo); {
	case len(logo) > 1<<20:
		return "", errors.New("is larger than 1 MiB")
	case strings.HasPrefix(found, "image/"):
		return found, nil
	case bytes.Contains(logo, []byte("<svg")):
		return "image/svg+xml", nil
	}
	return "", errors.New("must be an SVG, PNG, JPEG, GIF or WebP image")
}
