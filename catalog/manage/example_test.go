package manage_test

import (
	"context"
	"fmt"
	"log"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/catalog/manage"
	"github.com/keygate/keygate/keymanager"
	"github.com/keygate/keygate/middleware"
)

func Example() {
	ctx := context.Background()
	cat, err := catalog.New(ctx, catalog.Config{})
	if err != nil {
		log.Fatal(err)
	}
	defer cat.Close()
	manager, err := manage.New(manage.Config{Catalog: cat, Publishers: []manage.Group{{
		Issuer: "https://login.example.com", Roles: []string{"photo-team"}, Grant: manage.Grant{Contexts: []string{"/photos"}},
	}}})
	if err != nil {
		fmt.Println(err)
		return
	}

	// A handler behind the gate gets its caller from middleware.FromContext.
	paula := manager.As(middleware.NewCaller(keymanager.Token{
		Issuer: "https://login.example.com", Kind: keymanager.User, Subject: "paula", Roles: []string{"photo-team"},
	}), "example")

	api, _ := paula.PublishAPI(ctx, catalog.API{Name: "Photos", Context: "/photos"})
	fmt.Println(api.Owner)
	_, err = paula.PublishAPI(ctx, catalog.API{Name: "Billing", Context: "/billing"})
	fmt.Println(manager.Explain(err).Message)
	// Output:
	// paula at https://login.example.com
	// the context "/billing" lies outside your grant, ["/photos"]; ask an operator for more
}
