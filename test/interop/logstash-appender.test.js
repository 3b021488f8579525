import path from 'node:path'
import t from 'tap'
import { logstashXml, pki, send, start } from '../server/appenders/socket/relays.js'
import { freePort, launch, linesOf, needs, readText, scratch, until } from '../support/basics.js'
import { numbered } from '../support/daemon.js'
import { makePki } from '../support/pki.js'

const RSYSLOGD = '/usr/sbin/rsyslogd'

/** It is made to refuse by another `authority`, since a name that it does not permit is not always shut out. */
function startRsyslog(t, port, out, authority = pki) {
  const { certFile, keyFile } = pki.server()
  const dir = scratch({
    'rsyslog.conf': `global(defaultNetstreamDriverCAFile="${authority.file('ca.crt')}"
      defaultNetstreamDriverCertFile="${certFile}" defaultNetstreamDriverKeyFile="${keyFile}")
    module(load="imtcp" streamDriver.name="ossl" streamDriver.mode="1" streamDriver.authMode="x509/name"
      permittedPeer="relay")
    module(load="mmjsonparse")
    template(name="fields" type="string" string="%$!logger_name% %$!message%\\n")
    ruleset(name="json") {
      action(type="mmjsonparse" cookie="" useRawMsg="on")
      action(type="omfile" file="${out}" template="fields")
    }
    input(type="imtcp" address="127.0.0.1" port="${port}" ruleset="json")`,
  })
  const rsyslog = launch(RSYSLOGD, ['-n', '-f', path.join(dir, 'rsyslog.conf'), '-i', path.join(dir, 'pid')])
  t.teardown(() => rsyslog.stop())
  return rsyslog
}

t.test(
  'rsyslog gets every event over mutual TLS, through a restart, a reload and a time in which it refuses us',
  needs({ [RSYSLOGD]: 'rsyslog' }),
  async (t) => {
    const [port, out] = [await freePort(), path.join(scratch(), 'out.log')]
    const xml = (more = '') => logstashXml(`127.0.0.1:${port}`, { settings: `<spool>spool</spool>${more}` })
    const first = startRsyslog(t, port, out)
    const edge = await start(t, { more: xml() })
    const written = (count) =>
      until(
        () => linesOf(readText(out)).length >= count && linesOf(readText(out)),
        () => first.stderr + edge.stderr,
      )
    await send(t, edge, numbered('event', 200))
    await written(200)
    await first.stop()

    await send(t, edge, numbered('event', 200, 200))
    edge.configure({ more: xml('<initialSendDelay>2 seconds</initialSendDelay>') })
    await edge.reload()
    const before = edge.stderr.length
    const refusing = startRsyslog(t, port, out, makePki())
    await until(
      () => edge.stderr.includes('E_HANDSHAKE', before),
      () => edge.stderr,
    )
    await refusing.stop()

    startRsyslog(t, port, out)
    t.strictSame(await written(400), numbered('app event', 400))
  },
)
