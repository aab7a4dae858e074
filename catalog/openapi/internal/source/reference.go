package source

import (
	"errors"
	"net/url"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v4"
)

func errLoop(at *Place) error {
	return at.Errorf("references form a loop, or a chain of more than %d", maxChain)
}

// Resolve returns what an object that is only a $ref points at, and any other
// value as it is.
func (t *Tree) Resolve(at *Place) (*Place, error) {
	for range maxChain {
		if !at.IsObject() {
			return at, nil
		}
		m, err := t.mapping(at, 0)
		if err != nil || len(m.members) != 1 {
			return at, err
		}
		target, err := t.referred(at, m, 0)
		if target == nil {
			return at, err
		}
		at = target
	}
	return nil, errLoop(at)
}

// referred returns what the $ref of an object points at, or nil if it has none.
func (t *Tree) referred(at *Place, m *mapping, chain int) (*Place, error) {
	ref, err := m.get(at, "$ref")
	if errors.Is(err, errNoSuchKey) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	return t.follow(ref, chain)
}

func (t *Tree) follow(ref *Place, chain int) (*Place, error) {
	target, err := t.Text(ref)
	if err != nil {
		return nil, err
	}
	if at := t.followed[ref.node]; at != nil {
		return at, nil
	}
	if chain > maxChain {
		return nil, errLoop(ref)
	}
	name, pointer, _ := strings.Cut(target, "#")
	file, err := t.files.open(ref.file, name)
	if err != nil {
		return nil, ref.Errorf("%w", err)
	}
	if decoded, err := url.PathUnescape(pointer); err == nil {
		pointer = decoded
	}
	at := file.root
	if pointer = strings.TrimPrefix(pointer, "/"); pointer != "" || name == "" {
		for key := range strings.SplitSeq(pointer, "/") {
			at, err = t.step(at, strings.ReplaceAll(strings.ReplaceAll(key, "~1", "/"), "~0", "~"), chain+1)
			if errors.Is(err, errNoSuchKey) || err == nil && at.IsNull() {
				return nil, ref.Errorf("nothing is at %s", Shown(target))
			} else if err != nil {
				return nil, err
			}
		}
	}
	t.followed[ref.node] = at
	return at, nil
}

// step goes through a $ref too, as in "components: {$ref: components.yaml}".
func (t *Tree) step(at *Place, key string, chain int) (*Place, error) {
	if err := t.Charge(at, 1, ""); err != nil {
		return nil, err
	}
	if at.node.Kind == yaml.SequenceNode {
		i, err := strconv.Atoi(key)
		if err != nil || i < 0 || i >= len(at.node.Content) {
			return nil, errNoSuchKey
		}
		return at.child(key, at.node.Content[i].Line, at.node.Content[i]), nil
	}
	m, err := t.mapping(at, 0)
	if err != nil {
		return nil, err
	}
	if found, err := m.get(at, key); !errors.Is(err, errNoSuchKey) {
		return found, err
	}
	if chain > maxChain {
		return nil, errLoop(at)
	}
	target, err := t.referred(at, m, chain+1)
	if err != nil {
		return nil, err
	} else if target == nil {
		return nil, errNoSuchKey
	}
	return t.step(target, key, chain+1)
}
