package portal

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/keymanager"
	"github.com/keygate/keygate/middleware/problem"
	"github.com/keygate/keygate/throttle"
)

func sentence(text string) string {
	first, size := utf8.DecodeRuneInString(text)
	if word, _, _ := strings.Cut(text, " "); size > 0 && !strings.ContainsAny(word, "_./:") { // a name keeps its spelling
		text = string(unicode.ToUpper(first)) + text[size:]
	}
	return strings.TrimSuffix(text, ".") + "."
}

func number(n int64) string {
	text := strconv.FormatInt(n, 10)
	for i := len(text) - 3; i > 0; i -= 3 {
		text = text[:i] + "," + text[i:]
	}
	return text
}

func limitText(limit throttle.Limit) string {
	if limit.IsZero() {
		return "no limit"
	}
	per := map[time.Duration]string{time.Second: "a second", time.Minute: "a minute", time.Hour: "an hour", 24 * time.Hour: "a day"}[limit.Per]
	if per == "" && limit.Per%(24*time.Hour) == 0 {
		per = fmt.Sprintf("in %d days", limit.Per/(24*time.Hour))
	}
	noun := " calls "
	if limit.Requests == 1 {
		noun = " call "
	}
	return number(int64(limit.Requests)) + noun + cmp.Or(per, "in "+limit.Per.String())
}

func dateText(t time.Time) string   { return t.UTC().Format("2 January 2006") }
func momentText(t time.Time) string { return t.UTC().Format("2 Jan 2006, 15:04 UTC") }

// A badge's Tone is good, warn, bad or empty.
type badge struct{ Text, Tone string }

// stateOf takes an API's state or a subscription's.
func stateOf(state any) badge {
	name := fmt.Sprint(state)
	return cmp.Or(map[string]badge{
		"created": {"Draft", ""}, "published": {"Published", "good"}, "deprecated": {"Deprecated", "warn"}, "retired": {"Retired", ""},
		"active": {"Active", "good"}, "on-hold": {"Waiting for approval", "warn"}, "rejected": {"Rejected", "bad"},
		"blocked": {"Blocked", "bad"}, "production-blocked": {"Sandbox only", "warn"},
	}[name], badge{Text: name})
}

// A demand is one thing that the gate asks of a caller. Any one of its Values will do.
type demand struct {
	Text   string
	Values []string
}

func demandsOf(p catalog.Policy) (all []demand) {
	add := func(applies bool, text string, values ...string) {
		if applies {
			all = append(all, demand{text, values})
		}
	}
	var scopes []string
	for _, set := range p.Scopes {
		if len(set) == 0 { // one that any token has
			scopes = nil
			break
		}
		scopes = append(scopes, strings.Join(set, " "))
	}
	add(p.Mode == catalog.Public, "No token")
	add(p.Mode == catalog.PassThrough, "Whatever token the backend asks for")
	add(p.Mode == "" && p.API != "", "A token of a subscribed application")
	add(p.Mode == "" && p.API == "", "An access token, with or without a subscription")
	add(len(scopes) > 0, "The scope", scopes...)
	add(p.CallerKind == keymanager.User, "A signed-in user")
	add(p.CallerKind == keymanager.Application, "The application's own token, with no user")
	add(len(p.Roles) > 0, "The role", p.Roles...)
	for _, claim := range p.Claims {
		add(true, "The claim", claim.String())
	}
	add(p.Audience != "", "The audience", p.Audience)
	add(len(p.Issuers) > 0, "The issuer", p.Issuers...)
	add(p.RequireDPoP, "A token bound to a key, with a DPoP proof")
	add(p.RequireCertificate, "A token bound to a client certificate")
	add(!p.Limit.IsZero(), "At most "+limitText(p.Limit)+", from all callers together")
	return all
}

// A cure says what a refusal means, and what to do about it.
type cure struct {
	Code   problem.Code `json:"code"`
	Cause  string       `json:"cause"`
	Remedy string       `json:"remedy"`
}

// cureOf has no Cause for a code that isn't the gate's.
func cureOf(code problem.Code) cure {
	words := map[problem.Code][2]string{
		problem.InvalidRequest: {"The Authorization header is malformed", "Send exactly one, as “Bearer” and the token, and no token in the query."},
		problem.AmbiguousPath:  {"The path can be read in two ways", "Remove dot segments, doubled slashes and needless escapes, and match the reference's letter case."},
		problem.MissingToken:   {"The call had no token", "Get an access token with your client, and send it in the Authorization header."},
		problem.InvalidToken:   {"The token isn't valid here", "Get a new one. If that fails too, paste it under “Why was my call refused?”."},
		problem.InvalidProof:   {"The DPoP proof isn't valid", "Sign a new proof for each call, with its method and address, by the key that the token is bound to."},
		problem.NotSubscribed:  {"The application isn't subscribed to this API", "Open the API's page, and add it to this application."},
		problem.SubscriptionInactive: {"The subscription isn't approved",
			"It waits for the publisher, or was rejected. The application's page says which, with the publisher's reason."},
		problem.SubscriptionBlocked: {"The publisher has blocked the subscription", "The application's page has their reason. Only they or an operator can lift it."},
		problem.InsufficientScope: {"The token lacks a scope",
			"Ask for the operation's scopes when you get the token. If the server leaves one out, its administrator must allow it for you."},
		problem.Forbidden: {"This caller may not use the operation",
			"See what the operation demands: a user or an application, a role or a claim. A sandbox client also needs an API with a sandbox."},
		problem.NotFound:         {"There is no such operation", "Compare the path with the reference, including the API's version."},
		problem.MethodNotAllowed: {"The path doesn't have this method", "Use one of those in the reply's Allow header."},
		problem.Throttled:        {"A limit on calls is reached", "Wait as long as the reply's Retry-After says. If it happens often, ask the publisher for a larger plan."},
		problem.Unavailable:      {"The gateway couldn't check the call", "Nothing is wrong on your side. Try again, and tell the operator if it goes on."},
		problem.APIBlocked:       {"The API is blocked for everyone", "Nothing is wrong on your side. It works again when the publisher lifts the block."},
	}[code]
	return cure{code, words[0], words[1]}
}
