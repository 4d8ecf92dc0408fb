-- Client requests in each hour, UTC: ttlscope query DIR --file pipelines/by-hour.sql
SELECT
    kind,
    hour,
    COUNT(*) AS requests,
    SUM(CASE WHEN gap IS NULL THEN 1 ELSE 0 END) AS new_records
FROM (SELECT kind, gap, STRFTIME(ts, '%Y-%m-%d %H:00') AS hour FROM interarrivals) AS hourly
GROUP BY kind, hour
ORDER BY kind, hour
