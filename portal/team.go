package portal

import (
	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/catalog/manage"
)

func showTeam(v *visit) error { return v.drawTeam("") }

// drawTeam shows the link of a new invitation, for the only time.
func (v *visit) drawTeam(link string) error {
	page, err := v.application()
	var invitations []manage.Invitation
	if err == nil && page.Owns {
		invitations, err = v.session.Invitations(v.ctx, page.App.ID)
	}
	if err != nil {
		return err
	}
	return v.draw("team", "Team · "+page.App.Name, struct {
		appPage
		Invitations []manage.Invitation
		Link        string
	}{page, invitations, link})
}

func invite(v *visit) error {
	invitation, err := v.session.Invite(v.ctx, v.r.PathValue("app"))
	if err != nil {
		return err
	}
	return v.drawTeam(originOf(v.config.URL) + v.link("join", invitation.Code))
}

func cancelInvitation(v *visit) error {
	if err := v.session.CancelInvitation(v.ctx, v.r.PathValue("app"), v.posted("id")); err != nil {
		return err
	}
	return v.done("removed", v.appLink("team"))
}

func removeTeammate(v *visit) error {
	who := catalog.Identity{Issuer: v.posted("issuer"), Subject: v.r.PostForm.Get("subject")}
	if err := v.session.RemoveTeammate(v.ctx, v.r.PathValue("app"), who); err != nil {
		return err
	} else if who == v.Person.Identity {
		return v.done("left", v.link("applications"))
	}
	return v.done("removed", v.appLink("team"))
}

// showInvitation doesn't use it up, since chat programs open links to preview them.
func showInvitation(v *visit) error {
	invitation, err := v.session.Invitation(v.ctx, v.r.PathValue("code"))
	if err != nil {
		return err
	}
	return v.draw("join", "Join "+invitation.ApplicationName, invitation)
}

func join(v *visit) error {
	app, err := v.session.Join(v.ctx, v.r.PathValue("code"))
	if err != nil {
		return err
	}
	return v.done("joined", v.link("applications", app.ID))
}
