package storage

import (
	"context"
	"time"
)

// A Ledger keeps usage beside the records. Followers hear nothing of it, and it
// never takes the lock of the catalog's writers. It is safe for concurrent use.
type Ledger interface {
	// Add adds a batch to what is stored, unless it was added before.
	Add(ctx context.Context, batch Batch) error

	// Counts returns sums in the order of their hour, API, application, operation
	// and outcome.
	Counts(ctx context.Context, q CountQuery) ([]Count, error)

	// Refusals returns an application's, newest first.
	Refusals(ctx context.Context, application string) ([]Refusal, error)

	// Trim deletes what is older than before, and then the oldest hours until at
	// most maxCounts counts are left. It reports whether that cap cut anything.
	Trim(ctx context.Context, before time.Time, maxCounts int) (capped bool, err error)
}

// KeptRefusals is how many refusals a [Ledger] keeps for each application.
const KeptRefusals = 50

// A Batch has no two counts, and no two refusals of one minute, that differ in
// their numbers and times alone.
type Batch struct {
	// Number rises with each batch of a Writer, so that one whose fate is unknown
	// can be sent again.
	Writer string
	Number int64

	Counts   []Count
	Refusals []Refusal
}

// A Count is the calls of one kind in an hour.
type Count struct {
	Hour                                 time.Time
	API, Application, Operation, Outcome string
	Calls                                int64
}

// A Refusal is the calls that were refused alike in a minute, and the last one's time.
type Refusal struct {
	At                                time.Time
	API, Application, Operation, Code string
	Calls                             int64
}

// A CountQuery picks counts, and sums those that agree in the fields named by By.
type CountQuery struct {
	API, Application string    // empty for all
	APIs             []string  // if there are any, only those
	From, To         time.Time // the hours that begin in [From, To)
	By               Fields
	After            *Count // nil for the first page
	Limit            int
}

// Fields says which fields of a [Count] are kept apart.
type Fields struct{ Hour, API, Application, Operation, Outcome bool }
