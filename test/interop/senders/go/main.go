// Logs two known events through the example's logger, and then each line of its input.
package main

import (
	"bufio"
	"context"
	"errors"
	"os"
)

func main() {
	log, shutdown, err := newLogger(context.Background(), "shop.Checkout")
	if err != nil {
		panic(err)
	}
	defer shutdown(context.Background())

	log.Warn(`żółw 1 "{}"`, "user", "ann")
	log.Error("bad", "error", errors.New("boom"))
	for lines := bufio.NewScanner(os.Stdin); lines.Scan(); {
		log.Info(lines.Text())
	}
}
