package portal

import (
	"errors"
	"net/http"

	"github.com/keygate/keygate/portal/internal/signin"
)

func beginSignIn(v *visit) error {
	address, err := v.door.Begin(v.w, v.r, v.Query("next"))
	if err != nil {
		v.warn("portal: a sign-in can't begin", err)
		return refusal{http.StatusServiceUnavailable, "", "The sign-in server can't be reached. Try again in a moment."}
	}
	v.redirect(address)
	return nil
}

func finishSignIn(v *visit) error {
	next, err := v.door.Finish(v.w, v.r)
	switch {
	case errors.Is(err, signin.ErrNotBegun):
		return badField("", "This sign-in took too long, or began in another browser. Sign in again.")
	case errors.Is(err, signin.ErrDeclined):
		return refusal{http.StatusUnauthorized, "", "The sign-in was cancelled or declined."}
	case err != nil:
		v.warn("portal: a sign-in failed", err)
		return refusal{http.StatusBadGateway, "", "The sign-in server's answer can't be used. The operator's log has the cause."}
	}
	v.redirect(v.url.Path + next)
	return nil
}

func showSignOut(v *visit) error { return v.draw("sign-out", "Sign out", nil) }

func signOut(v *visit) error {
	if err := v.door.SignOut(v.w, v.r); err != nil {
		return err
	}
	return v.done("signed-out", v.link())
}
