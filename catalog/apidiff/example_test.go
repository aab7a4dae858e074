package apidiff_test

import (
	"fmt"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/catalog/apidiff"
)

func Example() {
	files := catalog.Operation{Method: "GET", Path: "/files/*", Policy: catalog.Policy{Mode: catalog.Public}}
	old := catalog.API{Context: "/docs", Operations: []catalog.Operation{
		files,
		{Method: "GET", Path: "/files/payroll", Policy: catalog.Policy{Scopes: [][]string{{"hr"}}}},
		{Method: "POST", Path: "/uploads"},
	}}
	next := catalog.API{Context: "/docs", Operations: []catalog.Operation{files}}

	changes := apidiff.Compare(old, next)
	for _, change := range changes {
		fmt.Printf("%s: %s\n", change.Effect, change)
	}
	for _, loss := range apidiff.Losses(changes, []apidiff.Subscriber{{Name: "scanner", State: catalog.SubscriptionActive}}) {
		fmt.Println(loss.Name, "loses", loss.Operations)
	}
	// Output:
	// loosens: GET /files/payroll loses calls to GET /files/*, which is public, and needed a token with hr
	// breaks: POST /uploads is removed
	// scanner loses [POST /uploads]
}
