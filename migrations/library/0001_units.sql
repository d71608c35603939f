DROP INDEX `files_by_album`;--> statement-breakpoint
CREATE INDEX `playlists` ON `files` (`path`) WHERE kind = 'playlist';--> statement-breakpoint
ALTER TABLE `files` DROP COLUMN `album`;--> statement-breakpoint
ALTER TABLE `doubts` ADD `kind` text DEFAULT 'unreadable' NOT NULL;--> statement-breakpoint
ALTER TABLE `folders` ADD `tracks` integer;--> statement-breakpoint
ALTER TABLE `folders` ADD `unparsed` integer;--> statement-breakpoint
CREATE INDEX `misses` ON `lyrics` (`asked_at`) WHERE text IS NULL;--> statement-breakpoint
CREATE INDEX `broken` ON `sizes` (`key`) WHERE bytes = 0;--> statement-breakpoint
UPDATE `doubts` SET `kind` = CASE
	WHEN `reason` = 'it holds no audio files' THEN 'empty'
	WHEN `reason` LIKE 'it has no track that passes%' THEN 'narrowed'
	WHEN `reason` LIKE 'its name does not fit%' THEN 'misfit'
	ELSE 'unreadable'
END;--> statement-breakpoint
DELETE FROM `meta` WHERE `key` IN ('census', 'edited') OR `key` LIKE 'settled %';
