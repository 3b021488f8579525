// The events of the text loads, as LogstashEncoder writes them.
const TRACE = `java.lang.IllegalStateException: the ledger is closed\n${'\tat org.example.Ledger.post(Ledger.java:52)\n'.repeat(30)}`
const MESSAGES = [
  (n) => `POST /v2/baskets/${n}/lines took ${n % 900} ms`,
  (n) => `invoice ${n} was queued for the "ledger" with priority ${n % 9}`,
  (n) => `no cached price for article ${n}, so ${n % 7} suppliers were asked`,
]

export const sampleEvent = (n, time = 1_800_000_000_000 + n / 40) => ({
  '@timestamp': new Date(time).toISOString(),
  '@version': '1',
  message: MESSAGES[n % 3](n),
  logger_name: `org.example.billing.step${n % 5}.Handler${n % 4}`,
  thread_name: `request-worker-pool-${n % 16}`,
  level: n % 200 === 7 ? 'ERROR' : 'INFO',
  level_value: n % 200 === 7 ? 40_000 : 20_000,
  stack_trace: n % 200 === 7 ? TRACE : undefined,
  requestId: (Math.floor(n / 5) * 2_654_435_761).toString(16),
  tenant: `t${Math.floor(n / 5) % 999}`,
})
