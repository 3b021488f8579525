import path from 'node:path'
import t from 'tap'
import { startAdmin } from '../support/admin.js'
import { freePort, needs, ROOT, readText, run, scratch } from '../support/basics.js'
import { fileAppender } from '../support/daemon.js'
import { makePki } from '../support/pki.js'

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
      <logger name="odd"><appender-ref ref="a &quot;b&quot; \\ é"/></logger>`,
  })
  await admin.connect()
  await admin.measures('tlslogd_connections_open', 1)
  const { body } = await admin.get('/metrics')
  t.strictSame(await run('promtool', ['check', 'metrics'], { input: body }), { code: 0, stdout: '', stderr: '' })
  t.match(body, 'tlslogd_appender_up{appender="a \\"b\\" \\\\ é"} 1')
  const namesIn = (text) => new Set(text.match(/\b(tlslogd|process)_[a-z_]+/g))
  const sampled = namesIn(body.replace(/^#.*/gm, ''))
  t.strictSame(
    [...namesIn(readText(RULES))].filter((name) => !sampled.has(name)),
    [],
  )
  t.strictSame([...namesIn(readText(ROOT, 'docs/operations/monitoring.md'))].sort(), [...sampled].sort())
})

/** For each alert: a series, and its values by the minute when all is well and when it is not. */
const CASES = {
  TlslogdDown: ['up{job="tlslogd"}', '1x20', '0x20'],
  TlslogdAppenderFailing: ['tlslogd_appender_up', '1x20', '0x20'],
  TlslogdReceiverFailing: ['tlslogd_receiver_up', '1x18 0 1', '0x20'],
  TlslogdStreamLostMessages: ['tlslogd_stream_messages_lost_total', '5x20', '0x18 1 1'],
  TlslogdWorkerDied: ['tlslogd_worker_exits_total', '5x20', '0x18 1 1'],
  TlslogdDroppingEvents: ['tlslogd_events_dropped_total', '5x20', '0x18 1 1'],
  TlslogdEventsOverLimit: ['tlslogd_events_over_limit_total', '5x20', '0x18 1 1'],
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
