package table

import (
	"math/rand/v2"
	"strconv"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestTableActsAsAMap(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for _, keys := range []int{2, 20, 500} {
		var table Table[int]
		model := map[string]int{}
		for i := 1; i < 5000; i++ {
			if key := strconv.Itoa(random.IntN(keys)); random.IntN(3) == 0 {
				table.Delete(key)
				delete(model, key)
			} else {
				table.Set(key, i)
				model[key] = i
			}
			key := strconv.Itoa(random.IntN(keys))
			require.Equal(t, model[key], table.Get(key))
			require.Equal(t, model[key], table.GetBytes([]byte(key)))
			require.Equal(t, len(model) == 0, table.Empty())
		}
	}
}

func TestTableNeverHidesAKeyFromReaders(t *testing.T) {
	var table Table[bool]
	table.Set("steady", true)
	done := make(chan struct{})
	var reading sync.WaitGroup
	reading.Go(func() {
		for assert.True(t, table.Get("steady")) {
			select {
			case <-done:
				return
			default:
			}
		}
	})
	for i := range 20_000 {
		table.Set(strconv.Itoa(i), true)
		table.Set("steady", true)
		table.Delete(strconv.Itoa(i / 2))
	}
	close(done)
	reading.Wait()
}
