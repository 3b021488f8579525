// Fixed events for the tests of layouts.
import { createEvent } from '../../dist/core/event/event.js'

export const frame = (methodName, fields) => ({
  origin: '',
  className: 'shop.Cart',
  methodName,
  fileName: 'Cart.java',
  lineNumber: 7,
  packaging: null,
  ...fields,
})

export const thrown = (message, fields) => ({
  className: 'shop.Failure',
  message,
  overridingMessage: null,
  frames: [frame('pay')],
  commonFrames: 0,
  cause: null,
  suppressed: [],
  cyclic: false,
  ...fields,
})

export const PEER = {
  address: '192.0.2.7',
  cn: 'shop',
  subject: 'CN=shop,O=Example',
  san: ['DNS:shop.example.test', 'IP:192.0.2.7'],
  fingerprint: 'AB:CD',
}

export const event = (fields) =>
  createEvent({
    timestamp: Date.parse('2024-03-05T10:20:30.045Z'),
    nanoseconds: 45_006_700,
    threadName: 'main',
    loggerName: 'com.example.Shop',
    context: { name: 'shop', birthTime: 1000, properties: new Map([['HOST', 'app-1']]) },
    message: 'paid',
    ...fields,
  })

/** An event with this text in every place that a client or its certificate can fill. */
export function eventFullOf(text) {
  const map = new Map([
    [text, text],
    ['id', text],
  ])
  const packaging = { codeLocation: text, version: text, exact: true }
  const frames = [frame(text, { origin: text, className: text, fileName: text, packaging })]
  const inner = thrown(text, { className: text, frames })
  return event({
    threadName: text,
    loggerName: text,
    context: { name: text, birthTime: 0, properties: map },
    markers: [{ name: text, references: [{ name: text, references: [] }] }],
    mdc: map,
    message: `${text} {}`,
    arguments: [text],
    callerData: frames,
    throwable: { ...inner, overridingMessage: text, cause: inner, suppressed: [inner] },
    peer: { ...PEER, cn: text, subject: text, san: [text] },
  })
}
