package portal

import (
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/catalog/manage"
	"github.com/keygate/keygate/throttle"
)

// A form has what was typed into it, if it has just been sent, and else its defaults.
type form struct {
	Action  string
	values  url.Values
	problem *manage.Problem
}

// Form returns the form of an action.
func (v *visit) Form(action string, defaults ...url.Values) form {
	if v.posted("do") == action {
		return form{action, v.r.PostForm, v.Problem}
	}
	return form{Action: action, values: append(defaults, nil)[0]}
}

// Failed reports whether the page is drawn because of this form.
func (f form) Failed() bool { return f.problem != nil }

// Get returns a field's value.
func (f form) Get(name string) string { return f.values.Get(name) }

// A field is drawn by the template "field". Its Kind is an input's type, or one of
// textarea, code, select, radios and checkboxes.
type field struct {
	ID, Name, Label, Kind, Hint, Error string
	Required                           bool
	Options                            []option
	values                             []string
}

type option struct{ Value, Label, Hint string }

// Field returns a line of text. Its name is the one that the manager's errors use.
func (f form) Field(name, label string) field {
	one := field{ID: f.Action + "-" + url.QueryEscape(name), Name: name, Label: label, Kind: "text", values: f.values[name]}
	if f.problem != nil && (f.problem.Field == name || f.problem.Field == name+"s") { // backend takes several too
		one.Error = f.problem.Message
	}
	return one
}

// Value never sends a secret back.
func (f field) Value() string {
	if len(f.values) == 0 || f.Kind == "password" {
		return ""
	}
	return f.values[0]
}

// Has reports whether an option is chosen.
func (f field) Has(value string) bool { return slices.Contains(f.values, value) }

func withHint(hint string, f field) field         { f.Hint = hint; return f }
func withKind(kind string, f field) field         { f.Kind = kind; return f }
func withRequired(f field) field                  { f.Required = true; return f }
func withOptions(options []option, f field) field { f.Options = options; return f }

// choices takes a value and then its label, for each option.
func choices(pairs ...string) (options []option) {
	for pair := range slices.Chunk(pairs, 2) {
		options = append(options, option{Value: pair[0], Label: pair[len(pair)-1]})
	}
	return options
}

func optionsOf(values []string) (options []option) {
	for _, value := range values {
		options = append(options, option{Value: value, Label: value})
	}
	return options
}

func planOptions(plans []catalog.Plan) (options []option) {
	for _, plan := range plans {
		options = append(options, option{Value: plan.Name, Label: plan.Name + ": " + limitText(plan.Quota)})
	}
	return options
}

// planChoices starts with the chosen plans: a form sends its boxes in their order, and the
// first is the default. One that isn't configured is among them, or saving would drop it.
func (v *visit) planChoices(chosen ...string) (options []option) {
	others := planOptions(v.offer.Plans)
	for _, name := range chosen {
		if at := slices.IndexFunc(others, func(o option) bool { return o.Value == name }); at >= 0 {
			options = append(options, others[at])
			others = slices.Delete(others, at, at+1)
		} else if name == "" {
			options = append(options, option{Label: "No plan"})
		} else {
			options = append(options, option{Value: name, Label: name + ": not configured, so it admits nobody"})
		}
	}
	return append(options, others...)
}

// split is never nil, since an empty list clears what a nil one keeps.
func split(text, separator string) []string {
	parts := []string{}
	for part := range strings.SplitSeq(text, separator) {
		if part = strings.TrimSpace(part); part != "" {
			parts = append(parts, part)
		}
	}
	return parts
}

func checkbox(checked bool) []string {
	if checked {
		return []string{"on"}
	}
	return nil
}

// postedRevision is that of the record which the form was drawn from.
func (v *visit) postedRevision() int64 {
	revision, _ := strconv.ParseInt(v.posted("revision"), 10, 64)
	return revision
}

// A limit has the fields "limit" and "per".
func setLimit(values url.Values, limit throttle.Limit) {
	if values.Set("per", time.Minute.String()); !limit.IsZero() {
		values.Set("limit", strconv.Itoa(limit.Requests))
		values.Set("per", limit.Per.String())
	}
}

// Windows are the choices of a limit's "per".
func (f form) Windows() []option {
	options := choices("1s", "second", "1m0s", "minute", "1h0m0s", "hour", "24h0m0s", "day")
	if per := f.Get("per"); per != "" && !slices.ContainsFunc(options, func(o option) bool { return o.Value == per }) {
		options = append(options, option{Value: per, Label: per})
	}
	return options
}

func (v *visit) postedLimit() (throttle.Limit, error) {
	if v.posted("limit") == "" {
		return throttle.Limit{}, nil
	}
	requests, err := strconv.Atoi(v.posted("limit"))
	per, _ := time.ParseDuration(v.posted("per"))
	if err != nil || requests <= 0 || per <= 0 {
		return throttle.Limit{}, badField("limit", "The limit must be a whole number above zero, or empty for none.")
	}
	return throttle.Limit{Requests: requests, Per: per}, nil
}

func dateValue(t time.Time) string {
	if t.IsZero() {
		return ""
	}
	return t.UTC().Format(time.DateOnly)
}

// postedDate keeps the time of day of a date that wasn't changed.
func (v *visit) postedDate(name string, old time.Time) (time.Time, error) {
	if text := v.posted(name); text == dateValue(old) {
		return old, nil
	} else if text == "" {
		return time.Time{}, nil
	}
	date, err := time.Parse(time.DateOnly, v.posted(name))
	if err != nil {
		return old, badField(name, "Write the date as in 2030-01-31.")
	}
	return date, nil
}

func lines(values []string) string { return strings.Join(values, "\n") }

// Rows is the height of a text area that has room for its text.
func (f field) Rows() int { return min(max(strings.Count(f.Value(), "\n")+1, 3), 14) }
