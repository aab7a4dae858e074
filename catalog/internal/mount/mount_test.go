package mount_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/keygate/keygate/catalog/internal/mount"
)

func TestFindIsAsLenientAsAnyBackend(t *testing.T) {
	var tree mount.Tree[int]
	for _, prefix := range []string{"", "/a", "/a/Kit"} {
		tree.Add(&mount.Mount[int]{Prefix: prefix})
	}
	for path, want := range map[string]string{"/b": "", "/a/kits": "/a", "/a/Kit/1": "/a/Kit", "//A%2f%E2%84%AAit": "/a/Kit"} {
		m, ambiguous := tree.Find(path)
		assert.False(t, ambiguous, path)
		assert.Equal(t, want, m.Prefix, path)
	}
	_, ambiguous := tree.Find("/a;x/Kit")
	assert.True(t, ambiguous)
}

func TestRemoveLeavesASuccessor(t *testing.T) {
	var tree mount.Tree[int]
	old, successor := &mount.Mount[int]{Prefix: "/a"}, &mount.Mount[int]{Prefix: "/A"}
	tree.Add(old)
	tree.Add(successor)
	tree.Remove(old)
	m, _ := tree.Find("/a")
	assert.Same(t, successor, m)
	tree.Remove(successor)
	m, _ = tree.Find("/a")
	assert.Nil(t, m)
}
