// Keygate runs an API gateway and manages its catalog, with no Go to write.
//
// Start with
//
//	keygate serve --demo
//
// and see keygate --help or docs/command.md for the rest.
package main

import (
	"cmp"
	"context"
	"io"
	"os"
	"os/signal"
	"runtime/debug"
	"syscall"

	"github.com/redis/go-redis/v9"
	"github.com/spf13/cobra"

	"github.com/keygate/keygate/cmd/keygate/internal/apicmd"
	"github.com/keygate/keygate/cmd/keygate/internal/appcmd"
	"github.com/keygate/keygate/cmd/keygate/internal/cli"
	"github.com/keygate/keygate/cmd/keygate/internal/exit"
	"github.com/keygate/keygate/cmd/keygate/internal/gitcmd"
	"github.com/keygate/keygate/cmd/keygate/internal/system"
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	// A second signal ends the process at once.
	context.AfterFunc(ctx, stop)
	redis.SetLogger(system.QuietRedis{})
	c := &cli.CLI{Stdin: interruptible{ctx, os.Stdin}, Stdout: os.Stdout, Stderr: os.Stderr, Getenv: os.Getenv}
	os.Exit(c.Run(ctx, rootCommand(c), os.Args[1:]))
}

// An interruptible reader gives up on Ctrl-C, which a terminal's read outlasts.
type interruptible struct {
	ctx    context.Context
	source io.Reader
}

func (r interruptible) Read(p []byte) (int, error) {
	var n int
	buffer, done := make([]byte, len(p)), make(chan error, 1)
	go func() {
		var err error
		n, err = r.source.Read(buffer)
		done <- err
	}()
	select {
	case err := <-done:
		return copy(p, buffer[:n]), err
	case <-r.ctx.Done():
		return 0, context.Cause(r.ctx)
	}
}

func rootCommand(c *cli.CLI) *cobra.Command {
	root := cli.Group("keygate", "An API gateway for the tokens of your own OAuth 2.0 server",
		serveCommand(c), doctorCommand(c), apicmd.Command(c), gitcmd.ExportCommand(c), gitcmd.ApplyCommand(c),
		appcmd.Command(c), appcmd.SubscriptionCommand(c),
		revokeCommand(c), backupCommand(c), restoreCommand(c), appcmd.ReconcileCommand(c), usageCommand(c), auditCommand(c))
	root.Long = root.Short + ".\n\n" + exit.Help
	root.Example = `  keygate serve --demo
  keygate doctor --issuer https://login.example.com
  keygate api check photos.yaml`
	root.SilenceErrors, root.SilenceUsage = true, true
	root.Version = "unknown"
	if build, ok := debug.ReadBuildInfo(); ok {
		root.Version = cmp.Or(build.Main.Version, root.Version)
	}
	root.SetOut(c.Stdout)
	root.SetErr(c.Stderr)
	flags := root.PersistentFlags()
	flags.StringVar(&c.ConfigPath, "config", "", "the configuration `file` (default $KEYGATE_CONFIG, or keygate.yaml)")
	flags.BoolVar(&c.JSON, "json", false, "print JSON")
	return root
}
