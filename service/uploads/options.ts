export type UploadOptions = object;
