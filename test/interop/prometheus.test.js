import path from 'node:path'
import t from 'tap'
import { startAdmin } from '../support/admin.js'
import { freePort, needs, ROOT, readText, run, scratch } from '../support/basics.js'
import { fileAppender } from '../support/daemon.js'
import { makePki } from '../support/pki.js'
import { eventBytes, HEADER } from '../support/streams.js'

const PROMTOOL = needs({ promtool: 'prometheus' })
const RULES = path.join(ROOT, 'examples/alerts.yml')
const DAY = 86_400

t.test('promtool accepts the metrics, and the rules and the manual name the same ones', PROMTOOL, async (t) => {
  const pki = makePki()
  pki.client('gone')
  pki.revoke('gone')
  const admin = await startAdmin(t, {
    pki,
    ssl: `<crl>${pki.crl}</crl>`,
    more: `${fileAppender('a &quot;b&quot; \\ é', 'odd.log')}
      <receiver class="ch.qos.logback.classic.net.SocketReceiver"><remoteHost>127.0.0.1</remoteHost><port>${await freePort()}</port></receiver>
      <redact><key>password</key></redact>
      <logger name="odd"><appender-ref ref="a &quot;b&quot; \\ é"/></logger>`,
  })
  const socket = await admin.connect(pki.issue('a "b" \\ é'))
  socket.write(Buffer.concat([HEADER, eventBytes(['one'])]))
  await admin.written(1)
  const { body } = await admin.get('/metrics', { headers: { authorization: `Bearer ${admin.token}` } })
  t.strictSame(await run('promtool', ['check', 'metrics'], { input: body }), { code: 0, stdout: '', stderr: '' })
  t.match(body, 'tlslogd_appender_up{appender="a \\"b\\" \\\\ é"} 1')
  t.match(body, 'tlslogd_client_events_total{client="a \\"b\\" \\\\ é",level="INFO"} 1')
  const namesIn = (text) => new Set(text.match(/\b(tlslogd|process)_[a-z_]+/g))
  const sampled = namesIn(body.replace(/^#.*/gm, ''))
  t.strictSame(
    [...namesIn(readText(RULES))].filter((name) => !sampled.has(name)),
    [],
  )
  t.strictSame([...namesIn(readText(ROOT, 'docs/operations/monitoring.md'))].sort(), [...sampled].sort())
})

const LAST_EVENT = 'tlslogd_client_last_event_timestamp_seconds{client="billing"}'
const ERRORS = 'tlslogd_client_events_total{client="billing",level="ERROR"}'

/** For each alert: a series, and its values by the minute when all is well and when it is not. */
const CASES = {
  TlslogdDown: ['up{job="tlslogd"}', '1x20', '0x20'],
  TlslogdAppenderFailing: ['tlslogd_appender_up', '1x20', '0x20'],
  TlslogdReceiverFailing: ['tlslogd_receiver_up', '1x18 0 1', '0x20'],
  TlslogdStreamLostMessages: ['tlslogd_stream_messages_lost_total', '5x20', '0x18 1 1'],
  TlslogdWorkerDied: ['tlslogd_worker_exits_total', '5x20', '0x18 1 1'],
  TlslogdDroppingEvents: ['tlslogd_events_dropped_total', '5x20', '0x18 1 1'],
  TlslogdEventsOverLimit: ['tlslogd_events_over_limit_total', '5x20', '0x18 1 1'],
  TlslogdClientSilent: [LAST_EVENT, '0+60x20', '0x20'],
  TlslogdClientErrorsSpiked: [ERRORS, '0+100x20', '0+1x15 100+100x4'],
  TlslogdCongested: ['tlslogd_congested', '0x18 1 0', '1x20'],
  TlslogdRefusingClients: ['tlslogd_connections_refused_total{cause="certificate_expired"}', '0x18 1 1', '0+2x20'],
  TlslogdConnectionsBreaking: ['tlslogd_connections_broken_total', '0x18 1 1', '0+2x20'],
  TlslogdNearConnectionLimit: ['tlslogd_connections_open', '50x20', '95x20'],
  TlslogdReloadFailed: ['tlslogd_reloads_total{result="failed"}', '1x20', '0x18 1 1'],
  TlslogdCertificateExpiring: ['tlslogd_certificate_renewal_due_timestamp_seconds', '3600x20', '60x20'],
  TlslogdClientCertificateExpiring: ['tlslogd_client_certificate_renewal_due_timestamp_seconds', '3600x20', '60x20'],
  TlslogdRevocationListOverdue: ['tlslogd_crl_next_update_timestamp_seconds', `${DAY}x20`, '60x20'],
}

t.test('each example alert fires on its fault, and only then', PROMTOOL, async (t) => {
  t.strictSame(Object.keys(CASES), readText(RULES).match(/(?<=alert: )\w+/g))
  const scenario = (series, values, firing) => ({
    interval: '1m',
    input_series: [
      { series, values },
      { series: 'tlslogd_connections_limit', values: '100x20' },
      { series: 'up{job="tlslogd",instance="other"}', values: '1x20' },
    ],
    promql_expr_test: [
      {
        expr: 'count by (alertname) (ALERTS{alertstate="firing"})',
        eval_time: '20m',
        exp_samples: firing.map((name) => ({ labels: `{alertname="${name}"}`, value: 1 })),
      },
    ],
  })
  const tests = Object.entries(CASES).flatMap(([name, [series, well, faulty]]) => [
    scenario(series, well, []),
    scenario(series, faulty, [name]),
  ])
  const cwd = scratch({ 'tests.yml': JSON.stringify({ rule_files: [RULES], tests }) })
  t.match(await run('promtool', ['test', 'rules', 'tests.yml'], { cwd }), { code: 0, stdout: /SUCCESS/ })
})

t.test('the alerts on clients are right through restarts, outages and moves between servers', PROMTOOL, async (t) => {
  const UP = 'up{job="tlslogd"}'
  const RESTART = '1x19 0 1x40'
  const onOtherServer = (series) => series.replace('}', ',instance="other"}')
  /** `firing` has the minutes from which and up to which the alert fires, in an hour that is checked every minute. */
  const scenario = (name, alert, series, [from, to] = []) => ({
    name,
    interval: '1m',
    input_series: Object.entries(series).map(([series, values]) => ({ series, values })),
    promql_expr_test: Array.from({ length: 60 }, (_, minute) => ({
      expr: `count by (client) (ALERTS{alertname="TlslogdClient${alert}",alertstate="firing"})`,
      eval_time: `${minute}m`,
      exp_samples: minute >= from && minute <= to ? [{ labels: '{client="billing"}', value: 1 }] : [],
    })),
  })
  const tests = [
    scenario('a restart does not end a silence', 'Silent', { [UP]: RESTART, [LAST_EVENT]: '0x19 stale' }, [16, 60]),
    scenario('never back after a restart', 'Silent', { [UP]: RESTART, [LAST_EVENT]: '0+60x19 stale' }, [35, 60]),
    scenario('an event ends a silence', 'Silent', { [UP]: '1x60', [LAST_EVENT]: '0x29 1800+60x30' }, [16, 29]),
    scenario('back soon after a long outage', 'Silent', {
      [UP]: '1x9 0x29 1x20',
      [LAST_EVENT]: '0+60x9 stale _x32 2580+60x17',
    }),
    scenario('moved to another server', 'Silent', {
      [UP]: '1x60',
      [LAST_EVENT]: '0x60',
      [onOtherServer(LAST_EVENT)]: '0+60x60',
    }),
    scenario('a restart is no spike', 'ErrorsSpiked', { [ERRORS]: '9000+100x19 stale 50+100x39' }),
    scenario('nor is the end of an outage', 'ErrorsSpiked', { [ERRORS]: '9000+100x4 stale _x40 50+100x14' }),
    scenario('a few errors are no spike', 'ErrorsSpiked', { [ERRORS]: '0x29 10x30' }),
    scenario('a burst right after a restart', 'ErrorsSpiked', { [ERRORS]: '900x19 stale 500x39' }, [23, 24]),
  ]
  const cwd = scratch({ 'tests.yml': JSON.stringify({ rule_files: [RULES], tests }) })
  t.match(await run('promtool', ['test', 'rules', 'tests.yml'], { cwd }), { code: 0, stdout: /SUCCESS/ })
})
