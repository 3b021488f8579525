// A real SMTP server on loopback, and an SMTPAppender that sends to one.
import path from 'node:path'
import { resolveSsl } from '../../dist/core/ssl/resolve.js'
import { readSmtpAppender } from '../../dist/server/appenders/smtp/appender.js'
import { SharedResources } from '../../dist/server/routing/resources.js'
import { readSslOptions } from '../../dist/server/settings/ssl.js'
import { launch, linesOf, needs, ROOT, until } from './basics.js'
import { readComponent, recordingContext } from './components.js'

export const NEEDS_MAIL_SERVER = needs({ '/usr/lib/python3/dist-packages/aiosmtpd': 'python3-aiosmtpd' })

/** Options: `port`, `login` as `[user, password]`, and `tls` (SSL or STARTTLS) with `certFile` and `keyFile`. */
export async function startMailServer(t, options = {}) {
  const script = path.join(ROOT, 'test/interop/python/mail_server.py')
  const server = launch('/usr/bin/python3', [script, JSON.stringify(options)])
  t.teardown(() => server.stop())
  const [, port] = await server.printed(/listening on (\d+) now/)
  const mails = () => linesOf(server.stdout).map((line) => JSON.parse(line))
  return {
    port,
    mails,
    stop: () => server.stop(),
    received: (count) =>
      until(
        () => mails().length >= count && mails(),
        () => server.stderr,
      ),
  }
}

/** `properties` are `-D` properties. */
export function readSmtp(settings, properties = {}) {
  const systemProperties = new Map(Object.entries(properties))
  const readSsl = (component, role) =>
    resolveSsl(readSslOptions(component.child('ssl'), systemProperties), role, { searchPath: [] })
  return readComponent(readSmtpAppender, `<appender>${settings}</appender>`, { systemProperties, readSsl })
}

export function openSmtp(port, settings = '', properties = {}) {
  const to = settings.includes('<to>') ? '' : '<to>ops@example.test</to>'
  const layout = settings.includes('<layout') ? '' : '<layout><pattern>%msg%n</pattern></layout>'
  const server = `<smtpHost>127.0.0.1</smtpHost><smtpPort>${port}</smtpPort>`
  const { value, problems } = readSmtp(server + to + layout + settings, properties)
  if (problems.length > 0) throw new Error(problems.join('\n'))
  const context = Object.assign(recordingContext(), { resources: new SharedResources() })
  return { appender: value.open(context), context }
}
