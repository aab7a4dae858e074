module github.com/keygate/keygate/catalog/catalogtest

go 1.26.0

require github.com/keygate/keygate v0.0.0
