// Declared messages with ids, through the appender. examples/columns.xml prints them.
import { descriptiveLogger, SSLSocketAppender } from 'tlslogd/client'
import { options } from './options.js'

const appender = new SSLSocketAppender(options)

const log = descriptiveLogger(
  appender,
  {
    started: { id: 425, text: 'Service started in {} ms.' },
    cancelled: { id: 972, level: 'ERROR', text: 'The job {} was cancelled.' },
  },
  { name: 'com.example.shop.jobs.ScheduledJob', min: 400, max: 999 },
)

log.started(3434)
appender.append({
  level: 'WARN',
  loggerName: 'library',
  threadName: 'a-very-long-thread-name',
  message: 'It has no id.',
})
log.cancelled('cleanup', new TypeError('the list is missing'))

await appender.close()
