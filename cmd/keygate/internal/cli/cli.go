// Package cli is what all commands share: flags, input, output and errors.
package cli

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"github.com/keygate/keygate/cmd/keygate/internal/exit"
)

// A CLI is one run of the command.
type CLI struct {
	Stdin          io.Reader
	Stdout, Stderr io.Writer
	Getenv         func(string) string

	ConfigPath string
	JSON       bool
	args       []string
	parsed     bool // the command line was accepted
	shown      bool // a result was printed
	report     *report
}

// Run executes a command line under root, and returns the exit code.
func (c *CLI) Run(ctx context.Context, root *cobra.Command, args []string) int {
	c.args = append([]string{}, args...) // cobra takes nil for os.Args
	root.SetArgs(c.args)
	cmd, err := root.ExecuteContextC(ctx)
	if err == nil {
		return 0
	}
	for line := range strings.SplitSeq(inFlags(cmd, err.Error()), "\n") {
		c.Note("keygate: %s", line)
	}
	code := exit.Code(err)
	if !c.parsed || code == exit.Usage {
		c.Note("Run '%s --help' for usage.", cmd.CommandPath())
		return exit.Usage
	}
	return code
}

// Group returns a command that only holds others.
func Group(name, short string, commands ...*cobra.Command) *cobra.Command {
	cmd := &cobra.Command{Use: name, Short: short, Args: cobra.ArbitraryArgs, SuggestionsMinimumDistance: 2}
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if len(args) == 0 {
			return cmd.Help()
		}
		if near := cmd.SuggestionsFor(args[0]); len(near) > 0 {
			return fmt.Errorf("unknown command %.20q; did you mean %s?", args[0], near[0])
		}
		return fmt.Errorf("unknown command %.20q", args[0])
	}
	cmd.AddCommand(commands...)
	return cmd
}

// Command returns a command that takes the arguments named in use. The first line
// of help is its summary.
func (c *CLI) Command(use, help, example string, run func(ctx context.Context, args []string) error) *cobra.Command {
	names := strings.Fields(use)[1:]
	short, _, _ := strings.Cut(help, "\n")
	cmd := &cobra.Command{
		Use: use, Short: strings.TrimSuffix(short, "."), Long: help,
		Example: "  " + strings.ReplaceAll(example, "\n", "\n  "),
		// Cobra's own checks quote a stray argument, which may be a token.
		Args: func(cmd *cobra.Command, args []string) error {
			if len(args) != len(names) {
				return fmt.Errorf("%s takes %s, and got %d", cmd.Name(), cmp.Or(strings.Join(names, " "), "no arguments"), len(args))
			}
			return nil
		},
		RunE: func(cmd *cobra.Command, args []string) error {
			if err := cmp.Or(checkNotEmpty(cmd), c.checkRepeats(cmd)); err != nil {
				return err
			}
			c.parsed = true
			return run(cmd.Context(), args)
		},
	}
	if !strings.HasSuffix(use, "FILE") {
		cmd.ValidArgsFunction = cobra.NoFileCompletions
	}
	return cmd
}
