// An appender plug-in that writes nothing, and rejects each event whose MDC asks for that.
export default function rejectingAppender() {
  return {
    append({ mdc }) {
      if (mdc.has('reject')) throw new Error('this event asks to be rejected')
    },
    async flush() {},
    async close() {},
  }
}
