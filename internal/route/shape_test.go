package route_test

import (
	"errors"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/keygate/keygate/internal/route"
)

func TestSpans(t *testing.T) {
	table, err := build("GET /b/{n+}/Rules", "GET /b/{n+}/all/Rules", "GET /b/{n+}:stop", "GET /b/{n}/x", "GET /b/*", "GET /{s+}/in/*")
	require.NoError(t, err)
	for request, want := range map[string]string{
		"/b/a/Rules": "GET /b/{n+}/Rules", "/b/a/b/c/Rules": "GET /b/{n+}/Rules", "/b/a/b/all/Rules": "GET /b/{n+}/all/Rules",
		"/b/a/b:stop": "GET /b/{n+}:stop", "/b/a/x": "GET /b/{n}/x", "/b/Rules": "GET /b/*", "/b/a/Rules/c": "GET /b/*",
		"/b/a/b/rules": ambiguous, "/b/a/b/Rules/": ambiguous, "/b/a%2FRules": ambiguous,
		"/c/d/in/e/f": "GET /{s+}/in/*", "/in/e": nothing,

		"/b" + strings.Repeat("/a", 63) + "/Rules":      "GET /b/{n+}/Rules",
		"/b" + strings.Repeat("/a", 100_000) + "/Rules": ambiguous,
	} {
		assert.Equal(t, want, answer(table, "GET "+request), "%.60s", request)
	}
	assert.Zero(t, testing.AllocsPerRun(10, func() { table.Match("GET", "/b/a/b/c/Rules") }))
	for _, template := range []string{"/{a+}/{b+}/c", "/{a+}.{b}"} {
		_, err := build("GET " + template)
		assert.ErrorContains(t, err, "{name+}")
	}
}

// Every overlap of these templates has a witness among the paths.
func TestShapesAgreeWithTheTable(t *testing.T) {
	paths := []string{"/"}
	for level, depth := []string{""}, 0; depth < 5; depth++ {
		var deeper []string
		for _, path := range level {
			deeper = append(deeper, path+"/a", path+"/b", path+"/a.j")
		}
		level, paths = deeper, append(paths, deeper...)
	}
	rapid.Check(t, func(t *rapid.T) {
		var templates [2]string
		var shapes [2]route.Shape
		var tables [2]*route.Table[string]
		for i := range templates {
			var err error
			templates[i] = drawPath(t, []string{"a", "b", "{p}", "{p}.j", "{p+}"}, []string{"", "/*"})
			if shapes[i], err = route.ShapeOf(templates[i]); err != nil {
				return
			}
			tables[i], err = build("GET " + templates[i])
			require.NoError(t, err)
		}
		both, err := build("GET "+templates[0], "GET "+templates[1])
		require.Equal(t, err != nil, shapes[0].Key() == shapes[1].Key())
		overlaps, _ := shapes[0].Overlaps(shapes[1])
		order, _ := shapes[0].Compare(shapes[1])
		spans, witnessed := strings.Contains(templates[0]+templates[1], "+"), false
		for _, path := range paths {
			if !tables[0].Match("GET", path).Found || !tables[1].Match("GET", path).Found {
				continue
			}
			if witnessed = true; order < 0 && !spans {
				require.Equal(t, "GET "+templates[0], answer(both, "GET "+path))
			}
		}
		if witnessed || !spans {
			require.Equal(t, witnessed, overlaps, "%q", templates)
		}
	})
}

func FuzzShapes(f *testing.F) {
	f.Add("/b/{n+}:stop", "/{s}/in/*")
	f.Add("/{a}.{b}/", "/%C3%89{c+}")
	f.Fuzz(func(t *testing.T, first, second string) {
		a, errA := route.ShapeOf(first)
		b, errB := route.ShapeOf(second)
		if errA != nil || errB != nil || a.Depth()+b.Depth() > 12 {
			return
		}
		overlaps, _ := a.Overlaps(b)
		reversed, _ := b.Overlaps(a)
		require.Equal(t, overlaps, reversed)
		tableA, errA := build("GET " + first)
		tableB, errB := build("GET " + second)
		require.NoError(t, errors.Join(errA, errB))
		for _, path := range a.Samples(b, 0) {
			require.True(t, overlaps || !tableA.Match("GET", path).Found || !tableB.Match("GET", path).Found, path)
		}
	})
}
