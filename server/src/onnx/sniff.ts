const SIGNATURES: readonly (readonly [RegExp, string])[] = [
  [/^$/, "it is empty"],
  [/^version https:\/\/git-lfs/, 'it is a Git LFS pointer; fetch the real file with "git lfs pull"'],
  [/^(\xef\xbb\xbf)?\s*<(!doctype html|html|head|body)/i, "it is an HTML page, probably saved in place of a download"],
  [/^(\xef\xbb\xbf)?\s*<\?xml/, "it is an XML document"],
  [
    /^PK.*(\.pkl|\/\.format_version|\/archive_format)/s,
    "it looks like a PyTorch checkpoint; export it with torch.onnx.export",
  ],
  [/^\x80[^ -~][^ -~]/, "it looks like a Python pickle or a PyTorch checkpoint; export it with torch.onnx.export"],
  [/^PK/, "it is a zip archive; unpack it, or export it to ONNX if it is a Keras model"],
  [/^\x89HDF/, "it is an HDF5 file, such as Keras saves; export the model to ONNX"],
  [/^.{8}\{"/s, "it looks like a safetensors file, which holds weights but no graph"],
  [/^GGUF/, "it is a GGUF file"],
  [/^.{4}TFL3/s, "it is a TensorFlow Lite model"],
  [/^.{4}ORTM/s, "it is in ONNX Runtime's own .ort format; upload the .onnx file that it was made from"],
  [/^.\x8b/s, "it is compressed with gzip; unpack it first"],
  [/^\x93NUMPY/, "it is a NumPy array"],
  [/^(\x89PNG|\xff\xd8\xff|GIF8)/, "it is an image"],
  [/^(\xef\xbb\xbf)?\s*[{[][\s -~]*$/, "it looks like JSON"],
  [/^[\s -~]*$/, "it is plain text"],
];

export const SNIFFED_BYTES = 512;

/** What a file that did not parse seems to be, from its first bytes. */
export function sniff(head: Buffer): string | undefined {
  const text = head.toString("latin1");
  return SIGNATURES.find(([pattern]) => pattern.test(text))?.[1];
}
