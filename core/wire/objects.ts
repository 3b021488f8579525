// The grammar's rules for objects, arrays and enum constants. Each begins just after its tag.
import { TC_BLOCKDATA, TC_BLOCKDATALONG, TC_ENDBLOCKDATA } from './grammar.js'
import type { Input } from './input.js'
import { JavaClass, JavaObject, type JavaValue, Step } from './java-values.js'
import { corrupt, overLimit } from './limits.js'
import { MORE_BYTES, NEXT_VALUE, type Reading, type Source } from './reading.js'

const SLOT_COST = 16
const KEPT_BLOCK_BYTES = 8

/** Bytes by type code; 0 for a code that is no primitive's. */
export const PRIMITIVE_SIZE = new Uint8Array(256)
for (const [code, size] of Object.entries({ B: 1, Z: 1, C: 2, S: 2, I: 4, F: 4, J: 8, D: 8 })) {
  PRIMITIVE_SIZE[code.charCodeAt(0)] = size
}

export function completeClass(value: JavaValue): JavaClass {
  if (value instanceof JavaClass && value.steps) return value
  throw corrupt('a class descriptor is missing, or is its own ancestor')
}

export function* readObject(source: Source): Reading {
  const { input } = source
  const described = source.leaf()
  const type = completeClass(described === undefined ? yield NEXT_VALUE : described)
  const steps = type.steps as readonly number[]
  const object = source.remember(new JavaObject(type))
  const { values } = object
  source.charge(SLOT_COST * steps.length)
  for (let index = 0; index < steps.length; index++) {
    const step = steps[index] as number
    let value: JavaValue | undefined = null
    if (step === Step.OBJECT) {
      value = source.leaf()
      if (value === undefined) {
        while (!input.has(1)) yield MORE_BYTES
        // A `writeObject` that never calls `defaultWriteObject` leaves out the fields that its class declares.
        const annotation = endsFields(input.byteAt(0)) ? steps.indexOf(Step.ANNOTATION, index) : -1
        for (; index < annotation - 1; index++) values.push(null)
        value = annotation < 0 ? yield NEXT_VALUE : null
      }
    } else if (step === Step.ANNOTATION) {
      yield* readAnnotation(source, object.written ? undefined : object)
    } else {
      const size = PRIMITIVE_SIZE[step] as number
      while (!input.has(size)) yield MORE_BYTES
      value = peekPrimitive(input, step)
      input.skip(size)
    }
    values.push(value)
  }
  return object
}

const endsFields = (tag: number): boolean => tag === TC_BLOCKDATA || tag === TC_ENDBLOCKDATA || tag === TC_BLOCKDATALONG

/** Reads what a `writeObject` method added, into `target` if there is one. */
export function* readAnnotation(source: Source, target: JavaObject | undefined): Reading<void> {
  const { input, limits } = source
  const written: JavaValue[] = []
  for (;;) {
    while (!input.has(1)) yield MORE_BYTES
    const tag = input.byteAt(0)
    if (tag === TC_ENDBLOCKDATA) break
    if (tag === TC_BLOCKDATA || tag === TC_BLOCKDATALONG) {
      const prefix = tag === TC_BLOCKDATA ? 2 : 5
      while (!input.has(prefix)) yield MORE_BYTES
      const length = tag === TC_BLOCKDATA ? input.byteAt(1) : input.intAt(1)
      source.expect(length)
      while (!input.has(prefix + length)) yield MORE_BYTES
      for (let at = 0; target && at < length && target.blockLength < KEPT_BLOCK_BYTES; at++) {
        target.addBlockByte(input.byteAt(prefix + at))
      }
      input.skip(prefix + length)
    } else {
      const leaf = source.leaf()
      // A map writes two objects for each entry.
      if (written.push(leaf === undefined ? yield NEXT_VALUE : leaf) > 2 * limits.maxCollectionLength + 2) {
        throw overLimit('maxCollectionLength', limits)
      }
      source.charge(SLOT_COST)
    }
  }
  input.skip(1)
  if (target) target.written = written
}

export function* readArray(source: Source): Reading {
  const { input, limits } = source
  const type = completeClass(yield NEXT_VALUE)
  const array = source.remember<JavaValue[]>([])
  while (!input.has(4)) yield MORE_BYTES
  const length = input.intAt(0)
  input.skip(4)
  // No event has an array of primitives, so one in an unknown field is passed over.
  const primitiveBytes = length * (PRIMITIVE_SIZE[type.name.charCodeAt(1)] ?? 0)
  if (primitiveBytes !== 0) {
    source.expect(primitiveBytes)
    while (!input.has(primitiveBytes)) yield MORE_BYTES
    input.skip(primitiveBytes)
    return array
  }
  if (length > limits.maxCollectionLength) throw overLimit('maxCollectionLength', limits)
  source.expect(length)
  while (array.length < length) {
    const leaf = source.leaf()
    array.push(leaf === undefined ? yield NEXT_VALUE : leaf)
    source.charge(SLOT_COST)
  }
  return array
}

const ENUM_CONSTANT = Object.assign(new JavaClass('java.lang.Enum'), { steps: [Step.OBJECT], fieldNames: ['value'] })

export function* readEnum(source: Source): Reading {
  completeClass(yield NEXT_VALUE)
  const constant = source.remember(new JavaObject(ENUM_CONSTANT))
  constant.values.push(yield NEXT_VALUE)
  return constant
}

export function* readClassObject(source: Source): Reading {
  return source.remember(completeClass(yield NEXT_VALUE))
}

function peekPrimitive(input: Input, code: number): JavaValue {
  switch (code) {
    case Step.INT:
      return input.intAt(0)
    case Step.LONG:
      return input.longAt(0)
    case Step.BOOLEAN:
      return input.byteAt(0) !== 0
    case Step.BYTE:
      return (input.byteAt(0) << 24) >> 24
    case Step.SHORT:
      return (input.shortAt(0) << 16) >> 16
    case Step.CHAR:
      return String.fromCharCode(input.shortAt(0))
    case Step.FLOAT:
      return input.floatAt(0)
    default:
      return input.doubleAt(0)
  }
}
