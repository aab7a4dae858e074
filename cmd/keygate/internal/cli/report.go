package cli

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/cmd/keygate/internal/exit"
	"github.com/keygate/keygate/cmd/keygate/internal/system"
)

// A report is what the catalog has said during one command, beside its results.
type report struct {
	c    *CLI
	s    *system.System
	said []catalog.Notice
}

// Listener returns the listener of the command under way, which takes no secrets.
func (c *CLI) Listener() catalog.Listener { return catalog.Listener{Notice: c.report.hear} }

// hear prints at once, since a notice may announce a wait.
func (r *report) hear(n catalog.Notice) {
	if slices.Contains(r.said, n) {
		return
	}
	r.said = append(r.said, n)
	label := "warning"
	if n.Left {
		label = "left to mend"
	}
	r.c.Note("%s: %s", label, n.Text)
	if n.Left || n.RepairID != "" {
		for _, step := range WaysOut(r.s, n) {
			r.c.Note("  %s", step)
		}
	}
}

// conclude gives a command's error its way out, and fails a command that has left
// something to mend.
func (r *report) conclude(err error) error {
	if fault, ok := errors.AsType[*catalog.SyncError](err); ok {
		if fault.RepairID == "" {
			return fmt.Errorf("%w\nthe change is in force at the gateway; keygate reconcile takes it to the server", err)
		}
		err = fmt.Errorf("%w\nthe change is in force at the gateway", err)
		for _, step := range WaysOut(r.s, fault.Notice()) {
			err = fmt.Errorf("%w\n%s", err, step)
		}
		return err
	}
	switch {
	case !slices.ContainsFunc(r.said, func(n catalog.Notice) bool { return n.Left }):
		return err
	case err == nil:
		return exit.Errorf(exit.Findings, "done, but for what is left to mend above")
	case exit.Code(err) == exit.Failure && !errors.Is(err, context.Canceled):
		return exit.With(err, exit.Findings)
	}
	return err
}

// WaysOut returns the commands that end a fault. The one that dismisses it is last.
func WaysOut(s *system.System, n catalog.Notice) []string {
	if n.RepairID == "" {
		return []string{"-> later: keygate reconcile"}
	}
	client := n.Application
	if n.Sandbox {
		client += " --sandbox"
	}
	if len(s.Config.KeyManagers) > 1 {
		client += " --issuer " + n.Issuer
	}
	renew, reapply := "keygate app renew "+client, "keygate app update-client "+client+" --reapply"
	cure := map[string]string{
		"not_honoured": renew, "not_updated": renew, "secret_not_taken": renew, "scopes_withheld": reapply, "differs": reapply,
	}[n.Code]
	dismiss := "keygate reconcile --dismiss " + n.RepairID
	if cure == "" {
		return []string{"-> then: " + dismiss}
	}
	return []string{"-> to mend it: " + cure, "-> or to leave it so: " + dismiss}
}
