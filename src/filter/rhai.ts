/** Whether a script that does not parse is one of tracksync's, which are written in Rhai. */
export const isRhai = (text: string) => /(^|[\n;}]|\*\/)\s*fn\s+\w+\s*\(/.test(text);

export const RHAI_ADVICE = `It is a filter in Rhai, as tracksync has them. Write it in JavaScript:
    function filter(track) {                          // for fn
      const title = track.title.toLowerCase();        // for to_lower() and make_lower()
      for (const name of ["Ann", "Bob"]) {            // for \`for name in\`
        if (track.artist === name) return false;      // conditions take brackets
      }
      return !regex_match("instrumental", title);     // the last value needs its return
    }
The track's fields and regex_match keep their names. True keeps a track, where tracksync may have left it out:
\`tunesync ls --filter FILE\` shows what a script takes.`;
