CREATE TABLE `doubts` (
	`path` text PRIMARY KEY NOT NULL,
	`reason` text NOT NULL
);
--> statement-breakpoint
CREATE TABLE `files` (
	`path` text PRIMARY KEY NOT NULL,
	`real_path` text,
	`kind` text NOT NULL,
	`size` integer NOT NULL,
	`modified_at` real NOT NULL,
	`changed_at` real NOT NULL,
	`inode` real NOT NULL,
	`added_at` integer NOT NULL,
	`first_seen` integer NOT NULL,
	`problem` text,
	`content` text,
	`tags` text,
	`album` text,
	`audio_fingerprint` text,
	`tags_fingerprint` text
);
--> statement-breakpoint
CREATE INDEX `files_by_album` ON `files` (`album`);--> statement-breakpoint
CREATE INDEX `linked_files` ON `files` (`real_path`) WHERE real_path IS NOT NULL;--> statement-breakpoint
CREATE TABLE `folders` (
	`path` text PRIMARY KEY NOT NULL,
	`digest` text NOT NULL,
	`since` integer NOT NULL
);
--> statement-breakpoint
CREATE TABLE `lyrics` (
	`key` text PRIMARY KEY NOT NULL,
	`text` text,
	`asked_at` integer NOT NULL
);
--> statement-breakpoint
CREATE TABLE `meta` (
	`key` text PRIMARY KEY NOT NULL,
	`value` text NOT NULL
);
--> statement-breakpoint
CREATE TABLE `sizes` (
	`key` text PRIMARY KEY NOT NULL,
	`bytes` integer NOT NULL
);
