package portal

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"net/http"
	"net/url"
	"strings"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/catalog/manage"
)

const (
	maxForm   = 1 << 20
	maxUpload = 24 << 20 // the largest document, in base64
	pageSize  = 48
)

// A visit is one request. Templates use its exported names.
type visit struct {
	*Portal
	w       http.ResponseWriter
	r       *http.Request
	ctx     context.Context
	session *manage.Session

	Person  manage.Person
	Problem *manage.Problem // why the form that was sent failed
	// Unverified reports that the person may be signed in, but that this can't be checked.
	Unverified bool
}

// A refusal is an error whose text is for the person.
type refusal struct {
	status         int
	field, message string
}

func (r refusal) Error() string { return r.message }

func badField(field, message string) error { return refusal{http.StatusBadRequest, field, message} }

func (p *Portal) serve(w http.ResponseWriter, r *http.Request, page route) {
	caller, err := p.door.Caller(r)
	v := &visit{Portal: p, w: w, r: r, ctx: r.Context(), session: p.config.Manager.As(caller, "portal"), Unverified: err != nil}
	if v.Person = v.session.Person(); err != nil {
		v.warn("portal: a sign-in can't be checked", err)
	}
	if err := v.answer(page); err != nil {
		v.fail(err)
	}
}

func (v *visit) answer(page route) error {
	if err := v.session.Need(page.who); err != nil {
		return err
	}
	switch {
	case v.r.Method == http.MethodGet || v.r.Method == http.MethodHead || page.path == "/":
		return page.show(v)
	case v.r.Method != http.MethodPost || page.actions == nil:
		if v.w.Header().Set("Allow", "GET, HEAD"); page.actions != nil {
			v.w.Header().Set("Allow", "GET, HEAD, POST")
		}
		return refusal{http.StatusMethodNotAllowed, "", "This page doesn't take that method."}
	case v.origins.Check(v.r) != nil:
		return refusal{http.StatusForbidden, "", "The form was sent from another site, so nothing was changed."}
	}
	if err := v.allowWork(); err != nil {
		return err
	}
	if err := v.readForm(page); err != nil {
		return err
	}
	action := page.actions[v.posted("do")]
	if action == nil {
		return badField("", "This page has no such form.")
	}
	err := action(v)
	if err == nil || errors.Is(err, manage.ErrSignIn) {
		return err
	}
	v.Problem = v.explain(err)
	return page.show(v)
}

func (v *visit) readForm(page route) error {
	limit, size := int64(maxForm), "1 MiB"
	if page.path == uploadPath {
		limit, size = maxUpload, "16 MiB"
	}
	v.r.Body = http.MaxBytesReader(v.w, v.r.Body, limit)
	err := v.r.ParseForm()
	if err == nil {
		err = v.r.ParseMultipartForm(limit) // all in memory, so that no file is left
	}
	if _, tooLarge := errors.AsType[*http.MaxBytesError](err); tooLarge {
		return refusal{http.StatusRequestEntityTooLarge, "", "What you sent is larger than " + size + "."}
	} else if err != nil && !errors.Is(err, http.ErrNotMultipart) {
		return badField("", "The form can't be read.")
	}
	return nil
}

func (v *visit) explain(err error) *manage.Problem {
	if r, ok := errors.AsType[refusal](err); ok {
		return &manage.Problem{Status: r.status, Field: r.field, Message: r.message}
	}
	problem := v.config.Manager.Explain(err)
	problem.Message = sentence(problem.Message)
	return &problem
}

// fail draws an error in place of the page.
func (v *visit) fail(err error) {
	// The content policy lets no form follow a redirect to the server, and each search form has a q.
	fromForm := v.r.Method == http.MethodPost || v.r.URL.Query().Has("q")
	if errors.Is(err, manage.ErrSignIn) && v.Unverified {
		err = refusal{http.StatusServiceUnavailable, "", "Your sign-in can't be checked now. Try again in a moment."}
	} else if errors.Is(err, manage.ErrSignIn) && !fromForm {
		v.redirect(v.SignInLink())
		return
	}
	v.Problem = v.explain(err)
	title := cmp.Or(map[int]string{
		http.StatusUnauthorized: "Sign in first", http.StatusForbidden: "You can't do this", http.StatusNotFound: "There is nothing here",
	}[v.Problem.Status], "That didn't work")
	if err := v.draw("error", title, nil); err != nil {
		v.warn("portal: a page can't be drawn", err)
		http.Error(v.w, "The page can't be drawn.", http.StatusInternalServerError)
	}
}

func (v *visit) warn(message string, cause error) {
	v.log.Write(v.ctx, v.log.Level(message+cause.Error()), message, slog.String("cause", cause.Error()))
}

func (v *visit) redirect(to string) { http.Redirect(v.w, v.r, to, http.StatusSeeOther) }

// done follows a change. What a server had to say about it is shown first, since a
// redirect could carry it only by storing it.
func (v *visit) done(what, next string) error {
	if len(v.session.Notices())+len(v.session.Secrets()) > 0 {
		return v.draw("outcome", doneText(what), outcome{Next: next})
	}
	separator := "?"
	if strings.Contains(next, "?") {
		separator = "&"
	}
	v.redirect(next + separator + "done=" + what)
	return nil
}

type outcome struct{ Next string }

// posted returns a field of the form that was sent.
func (v *visit) posted(name string) string {
	return strings.TrimSpace(strings.ReplaceAll(v.r.PostForm.Get(name), "\r\n", "\n"))
}

// Query returns a parameter of the page's address.
func (v *visit) Query(name string) string { return v.r.URL.Query().Get(name) }

// listQuery asks for the page of a list that the address names.
func (v *visit) listQuery() catalog.Query {
	return catalog.Query{Search: strings.TrimSpace(v.Query("q")), After: v.Query("after"), Limit: pageSize}
}

// Here returns the page's address.
func (v *visit) Here() string { return v.With("done", "") }

// With returns the address of the page with one parameter changed, or removed if
// value is empty. A list then starts from its top.
func (v *visit) With(name, value string) string {
	query := v.r.URL.Query()
	query.Del("done")
	query.Del("after")
	if query.Del(name); value != "" {
		query.Set(name, value)
	}
	return strings.TrimSuffix("/"+strings.TrimLeft(v.r.URL.EscapedPath(), "/")+"?"+query.Encode(), "?")
}

// SignInLink comes back to this page.
func (v *visit) SignInLink() string {
	next := strings.TrimPrefix(v.Here(), v.url.Path)
	if section := v.Section(); section == "sign-in" || section == "sign-out" || section == "callback" {
		next = "/"
	}
	return v.link("sign-in") + "?next=" + url.QueryEscape(next)
}

// Section is the first segment of the page's path.
func (v *visit) Section() string {
	section, _, _ := strings.Cut(strings.TrimPrefix(v.r.URL.Path, v.url.Path+"/"), "/")
	return section
}

// Tab is the end of the page's pattern, such as "usage" or "{app}".
func (v *visit) Tab() string { return v.r.Pattern[strings.LastIndex(v.r.Pattern, "/")+1:] }

// SignedIn reports whether the person is known.
func (v *visit) SignedIn() bool { return !v.Person.Identity.IsZero() }

// Notices are what servers did otherwise than they were asked during this visit.
func (v *visit) Notices() []catalog.Notice { return v.session.Notices() }

// Secrets are those that servers issued unasked during this visit.
func (v *visit) Secrets() []manage.Credentials { return v.session.Secrets() }

// Offer is what the operator allows.
func (v *visit) Offer() manage.Offer { return v.offer }

// Done confirms the change that led here.
func (v *visit) Done() string { return doneText(v.Query("done")) }

// doneText has fixed sentences, so that no link can put words in the portal's mouth.
func doneText(what string) string {
	return map[string]string{
		"signed-out": "You are signed out.", "created": "The application is made.", "saved": "Your changes are saved.", "deleted": "It is deleted.",
		"subscribed": "The application is subscribed.", "requested": "Your request waits for the publisher's approval.",
		"unsubscribed": "The subscription has ended.", "mapped": "The client now belongs to this application.",
		"claimed": "The client couldn't be proved to be yours, so it waits for an operator.", "removed": "It is removed.",
		"joined": "You have joined the team.", "left": "You have left the team.", "published": "The API is published.",
		"drafted": "The API is saved as a draft.", "updated": "The API is updated.", "decided": "Your decision is in force.",
		"revoked": "The revocation is in force.", "reconciled": "Every server is in step with the catalog.",
	}[what]
}
