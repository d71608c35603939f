import { LIMITS } from "../base/limits.js";

/** The pixels of an uncompressed BMP as RGB, which is the one kind of cover that sharp does not read. */
export function bitmapPixels(file: Buffer): { pixels: Buffer; width: number; height: number } {
  const [start, header, width, signedHeight] = [
    file.readUInt32LE(10),
    file.readUInt32LE(14),
    file.readInt32LE(18),
    file.readInt32LE(22),
  ];
  const [bits, compression, height] = [file.readUInt16LE(28), file.readUInt32LE(30), Math.abs(signedHeight)];
  const rowBytes = Math.ceil((width * bits) / 32) * 4;
  const isPlain = header >= 40 && [1, 4, 8, 16, 24, 32].includes(bits) && (compression === 0 || compression === 3);
  if (!isPlain) throw new Error("it is a compressed BMP picture");
  if (width < 1 || height < 1 || width * height > LIMITS.picturePixels || start + rowBytes * height > file.length)
    throw new Error("it is a BMP picture that is cut short");
  const greenBits = bits === 16 && compression === 3 && file.readUInt32LE(58) === 0x7e0 ? 6 : 5;
  const pixels = Buffer.alloc(width * height * 3);
  for (let y = 0, to = 0; y < height; y++) {
    const row = start + rowBytes * (signedHeight < 0 ? y : height - 1 - y);
    for (let x = 0; x < width; x++, to += 3) {
      let at = row + Math.floor((x * bits) / 8);
      if (bits === 16) {
        const word = file.readUInt16LE(at);
        pixels.set([(word >> (5 + greenBits)) << 3, (word >> 5) << (8 - greenBits), word << 3], to);
        continue;
      }
      // Fewer bits are an index into the palette.
      if (bits <= 8) at = 14 + header + 4 * (((file[at] ?? 0) >> (8 - bits - ((x * bits) % 8))) & (2 ** bits - 1));
      for (let channel = 0; channel < 3; channel++) pixels[to + channel] = file[at + 2 - channel] ?? 0;
    }
  }
  return { pixels, width, height };
}
