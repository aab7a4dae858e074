package portal

import (
	"time"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/catalog/manage"
	"github.com/keygate/keygate/middleware"
)

func showRepairs(v *visit) error {
	repairs, next, err := v.session.Repairs(v.ctx, v.listQuery())
	if err != nil {
		return err
	}
	return v.drawRepairs(repairs, next)
}

func (v *visit) drawRepairs(repairs []catalog.Notice, next string) error {
	claims, _, err := v.session.ClientClaims(v.ctx, "", catalog.Query{})
	if err != nil {
		return err
	}
	return v.draw("repairs", "Needs mending", struct {
		Repairs []catalog.Notice
		Claims  []manage.ClientClaim
		Next    string
	}{repairs, claims, next})
}

func reconcile(v *visit) error {
	_, left, err := v.session.Reconcile(v.ctx)
	if err != nil {
		return err
	} else if len(left) > 0 {
		return v.drawRepairs(left, "")
	}
	return v.done("reconciled", v.link("operate"))
}

func dismiss(v *visit) error {
	if err := v.session.Dismiss(v.ctx, v.posted("id")); err != nil {
		return err
	}
	return v.done("removed", v.link("operate"))
}

func settleClaim(v *visit) error {
	if err := v.session.SettleClaim(v.ctx, v.posted("application"), clientOf(v.r.PostForm), v.posted("approve") != ""); err != nil {
		return err
	}
	return v.done("decided", v.link("operate"))
}

func showAllApplications(v *visit) error {
	apps, next, err := v.session.AllApplications(v.ctx, v.listQuery())
	if err != nil {
		return err
	}
	return v.draw("all-applications", "All applications", applicationsPage{apps, next})
}

func showRevoke(v *visit) error {
	if v.posted("what") == "token" {
		v.r.PostForm.Del("value") // it isn't sent back
	}
	return v.draw("revoke", "Revoke", optionsOf(v.offer.Issuers))
}

func revoke(v *visit) error {
	r := middleware.Revocation{Issuer: v.posted("issuer")}
	target := map[string]*string{"client": &r.ClientID, "subject": &r.Subject, "session": &r.SessionID, "token": &r.Token, "token-id": &r.TokenID}[v.posted("what")]
	if target == nil {
		return badField("what", "Choose what to revoke.")
	} else if *target = v.posted("value"); *target == "" {
		return badField("value", "Say which one to revoke.")
	}
	if err := v.session.Revoke(v.ctx, r); err != nil {
		return err
	}
	return v.done("revoked", v.link("operate", "revoke"))
}

func showAudit(v *visit) error {
	q := catalog.AuditQuery{Query: v.listQuery(), API: v.Query("api"), Application: v.Query("application")}
	if until := v.Query("until"); until != "" {
		day, err := time.Parse(time.DateOnly, until)
		if err != nil {
			return badField("until", "Write the date as in 2030-01-31.")
		}
		q.To = day.AddDate(0, 0, 1)
	}
	entries, next, err := v.session.Audit(v.ctx, q)
	if err != nil {
		return err
	}
	names := map[string]string{"": ""}
	for _, e := range entries {
		if _, known := names[e.Application]; !known {
			app, _ := v.session.Application(v.ctx, e.Application) // one that is gone is shown by its ID
			names[e.Application] = app.Name
		}
	}
	return v.draw("audit", "Audit trail", struct {
		Entries []catalog.AuditEntry
		Names   map[string]string // of applications
		Next    string
	}{entries, names, next})
}
