package backup

import (
	"archive/tar"
	"bytes"
	"compress/gzip"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func archiveOf(t testing.TB, headers ...tar.Header) []byte {
	var file bytes.Buffer
	zipped := gzip.NewWriter(&file)
	archive := tar.NewWriter(zipped)
	for _, header := range headers {
		require.NoError(t, archive.WriteHeader(&header))
		_, err := archive.Write(bytes.Repeat([]byte("x"), int(header.Size)))
		require.NoError(t, err)
	}
	require.NoError(t, archive.Close())
	require.NoError(t, zipped.Close())
	return file.Bytes()
}

func TestOnlyAWholeBackupIsUnpacked(t *testing.T) {
	database := tar.Header{Name: "catalog.db", Size: 10}
	good := archiveOf(t, database, tar.Header{Name: "encryption-key", Size: 45})
	contents, err := unpack(bytes.NewReader(good), t.TempDir())
	require.NoError(t, err)
	assert.Equal(t, []string{"catalog.db", "encryption-key"}, contents.Files)

	wrongSum := bytes.Clone(good)
	wrongSum[len(good)-6]++
	for name, file := range map[string][]byte{
		"empty": nil, "text": []byte("some notes, and no archive"), "cut short": good[:len(good)-4], "wrong checksum": wrongSum,
		"no database":    archiveOf(t, tar.Header{Name: "encryption-key"}),
		"twice":          archiveOf(t, database, database),
		"another file":   archiveOf(t, database, tar.Header{Name: "keygate.yaml"}),
		"another folder": archiveOf(t, database, tar.Header{Name: "../encryption-key"}),
		"a link":         archiveOf(t, database, tar.Header{Name: "encryption-key", Typeflag: tar.TypeSymlink, Linkname: "catalog.db"}),
		"a huge key":     archiveOf(t, database, tar.Header{Name: "encryption-key", Size: maxKeyBytes + 1}),
	} {
		dir := filepath.Join(t.TempDir(), "staging")
		require.NoError(t, os.Mkdir(dir, 0o700))
		_, err := unpack(bytes.NewReader(file), dir)
		assert.ErrorIs(t, err, errNoBackup, name)
		assert.NoFileExists(t, filepath.Join(dir, "..", "encryption-key"), name)
	}
}

func FuzzUnpack(f *testing.F) {
	f.Add(archiveOf(f, tar.Header{Name: "catalog.db", Size: 10}, tar.Header{Name: "signing-key.pem", Size: 1}))
	f.Fuzz(func(t *testing.T, file []byte) {
		dir := t.TempDir()
		_, _ = unpack(bytes.NewReader(file), dir) // either way it may write only these
		written, err := os.ReadDir(dir)
		require.NoError(t, err)
		for _, entry := range written {
			require.Contains(t, append(keyFiles(), "catalog.db"), entry.Name())
			require.True(t, entry.Type().IsRegular())
		}
	})
}
