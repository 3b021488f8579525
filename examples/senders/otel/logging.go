package main

import (
	"context"
	"log/slog"
	"time"

	"go.opentelemetry.io/contrib/bridges/otelslog"
	"go.opentelemetry.io/otel/exporters/otlp/otlplog/otlploggrpc"
	sdklog "go.opentelemetry.io/otel/sdk/log"
	"google.golang.org/grpc"
	"google.golang.org/grpc/backoff"
)

// newLogger sends slog's records to the server that env.sh names. Call shutdown before the program ends.
func newLogger(ctx context.Context, name string) (log *slog.Logger, shutdown func(context.Context) error, err error) {
	retry := otlploggrpc.RetryConfig{
		Enabled:         true,
		InitialInterval: time.Second,
		MaxInterval:     2 * time.Second,
		MaxElapsedTime:  time.Minute,
	}
	// By default gRPC's pauses between connections grow to two minutes, which outlasts the retries.
	reconnect := grpc.ConnectParams{Backoff: backoff.DefaultConfig, MinConnectTimeout: 20 * time.Second}
	reconnect.Backoff.MaxDelay = 2 * time.Second

	// This is the gRPC exporter, because the HTTP exporter drops a batch when its connection is refused.
	exporter, err := otlploggrpc.New(ctx,
		otlploggrpc.WithRetry(retry), otlploggrpc.WithDialOption(grpc.WithConnectParams(reconnect)))
	if err != nil {
		return nil, nil, err
	}
	provider := sdklog.NewLoggerProvider(sdklog.WithProcessor(sdklog.NewBatchProcessor(exporter)))
	return otelslog.NewLogger(name, otelslog.WithLoggerProvider(provider)), provider.Shutdown, nil
}
