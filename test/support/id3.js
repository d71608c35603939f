// ID3v2 tags made byte by byte, in the shapes that real taggers leave.

const syncsafe = (size) => Buffer.from([21, 14, 7, 0].map((shift) => (size >> shift) & 127));

export const bytes = (...parts) =>
  Buffer.concat(parts.map((part) => (typeof part === "string" ? Buffer.from(part, "latin1") : Buffer.from(part))));

export function number(value, length = 4) {
  const buffer = Buffer.alloc(length);
  buffer.writeUIntBE(value, 0, length);
  return buffer;
}

/** Text as the given version's taggers write it, with its encoding byte. */
export const text = (version, value) => (version === 4 ? bytes([3], Buffer.from(value)) : bytes([0], value));

/** Each frame is a name, a body, and perhaps its second byte of flags. */
export const frames = (version, list) =>
  bytes(
    ...list.map(([id, body, flags = 0]) =>
      version === 2
        ? bytes(id, number(body.length, 3), body)
        : bytes(id, version === 4 ? syncsafe(body.length) : number(body.length), [0, flags], body),
    ),
  );

export const wrapped = (version, body, flags = 0) => bytes("ID3", [version, 0, flags], syncsafe(body.length), body);
export const tag = (version, list) => wrapped(version, frames(version, list));
