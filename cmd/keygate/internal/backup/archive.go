package backup

import (
	"archive/tar"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/keygate/keygate/cmd/keygate/internal/config"
)

// An archive is a stored format: a gzipped tar of files of data_dir, under their own
// names, so that tar alone can make a data folder of it. Gzip's checksum covers all.

func keyFiles() []string { return []string{config.EncryptionKeyFile, config.SigningKeyFile} }

const maxKeyBytes = 1 << 20

var errNoBackup = errors.New("not a whole backup from keygate backup")

// pack writes the files of dir.
func pack(w io.Writer, dir string, names []string, made time.Time) error {
	zipped := gzip.NewWriter(w)
	archive := tar.NewWriter(zipped)
	for _, name := range names {
		if err := packFile(archive, filepath.Join(dir, name), made); err != nil {
			return err
		}
	}
	return errors.Join(archive.Close(), zipped.Close())
}

func packFile(archive *tar.Writer, path string, made time.Time) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil {
		return err
	}
	if err := archive.WriteHeader(&tar.Header{Name: filepath.Base(path), Mode: 0o600, Size: info.Size(), ModTime: made}); err != nil {
		return err
	}
	_, err = io.Copy(archive, file)
	return err
}

// unpack fills an empty dir. Nothing in it is to be used after an error.
func unpack(r io.Reader, dir string) (Contents, error) {
	contents, err := unpackFiles(r, dir)
	if _, ofTheDisk := errors.AsType[*fs.PathError](err); err != nil && !ofTheDisk {
		err = fmt.Errorf("%w: %w", errNoBackup, err)
	}
	return contents, err
}

func unpackFiles(r io.Reader, dir string) (contents Contents, err error) {
	zipped, err := gzip.NewReader(r)
	if err != nil {
		return contents, err
	}
	for archive := tar.NewReader(zipped); ; {
		header, err := archive.Next()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return contents, err
		}
		isKey := slices.Contains(keyFiles(), header.Name) && header.Size <= maxKeyBytes
		if !isKey && header.Name != config.DatabaseFile || header.Typeflag != tar.TypeReg || slices.Contains(contents.Files, header.Name) {
			return contents, fmt.Errorf("it holds %.60q, which doesn't belong there", header.Name)
		}
		if err := writePrivate(filepath.Join(dir, header.Name), func(w io.Writer) error { _, err := io.Copy(w, archive); return err }); err != nil {
			return contents, err
		}
		contents.Made, contents.Files = header.ModTime.UTC(), append(contents.Files, header.Name)
	}
	// The checksum comes after tar's end and its padding.
	if _, err := io.CopyN(io.Discard, zipped, 1<<20); err == nil {
		return contents, errors.New("it goes on after its end")
	} else if !errors.Is(err, io.EOF) {
		return contents, err
	}
	if !slices.Contains(contents.Files, config.DatabaseFile) {
		return contents, errors.New("it has no " + config.DatabaseFile)
	}
	return contents, nil
}

// writePrivate makes a new file that only its owner can read, and flushes it.
func writePrivate(path string, write func(io.Writer) error) error {
	file, err := os.OpenFile(path, os.O_CREATE|os.O_EXCL|os.O_WRONLY, 0o600)
	if err != nil {
		return err
	}
	return errors.Join(write(file), file.Sync(), file.Close())
}

// moveDurably renames a file so that a power cut doesn't undo it.
func moveDurably(from, to string) error {
	if err := os.Rename(from, to); err != nil {
		return err
	}
	if dir, err := os.Open(filepath.Dir(to)); err == nil {
		defer dir.Close()
		_ = dir.Sync() // not every system can
	}
	return nil
}
