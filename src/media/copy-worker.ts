import { closeSync, fstatSync, openSync, readSync, writeSync } from "node:fs";
import { crc32 } from "node:zlib";
import { osPath } from "../base/os-path.js";
import { serve } from "../base/workers/serve.js";
import { Fingerprinter } from "../formats/audio/fingerprint.js";
import { withReaderAsync } from "../formats/audio/reader.js";
import type { Container } from "../model/audio.js";
import { type Stamp, sameStamp, stampFrom } from "../model/source-file.js";
import { reflink } from "./reflink.js";

interface Order extends Stamp {
  from: string;
  to: string;
  container: Container | null;
  needsFingerprints: boolean;
}

/** Small enough to stay in the processor's cache from the read to the write. */
const buffer = Buffer.allocUnsafe(2 ** 18);

export const tasks = {
  /** Creates `to`, and fails unless it then holds the whole of the expected version of `from`. */
  copy: (order: Order) =>
    withReaderAsync(order.from, async (reader) => {
      const fingerprinter = order.needsFingerprints ? await Fingerprinter.of(reader, order.container) : undefined;
      const isShared = reflink(order.from, reader.stats.dev, order.to);
      const fd = openSync(osPath(order.to), isShared ? "r" : "wx");
      try {
        let checksum = 0;
        for (let position = 0; position < reader.size; ) {
          const chunk = reader.isSmall
            ? reader.bytes(position, reader.size)
            : buffer.subarray(0, readSync(reader.fd, buffer, 0, buffer.length, position));
          if (chunk.length === 0 || (!isShared && writeSync(fd, chunk) < chunk.length)) break;
          fingerprinter?.update(chunk);
          checksum = crc32(chunk, checksum);
          position += chunk.length;
        }
        const isExpected = [reader.stats, fstatSync(reader.fd)].every((stats) => sameStamp(order, stampFrom(stats)));
        if (!isExpected || fstatSync(fd).size !== order.size) throw new Error("the copy is not whole");
        return { checksum, fingerprints: fingerprinter?.finish() };
      } finally {
        closeSync(fd);
      }
    }),
};

serve(tasks);
