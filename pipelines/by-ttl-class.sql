-- Records by the length of their TTL: ttlscope query DIR --file pipelines/by-ttl-class.sql
SELECT
    kind,
    ttl_class,
    COUNT(*) AS records,
    SUM(requests) AS requests,
    SUM(hit_rate_observed * observed_requests) / NULLIF(SUM(observed_requests), 0) AS hit_rate_observed,
    SUM(hit_rate_replay * requests) / NULLIF(SUM(CASE WHEN hit_rate_replay IS NULL THEN 0 ELSE requests END), 0) AS hit_rate_replay,
    SUM(freshness * requests) / NULLIF(SUM(CASE WHEN freshness IS NULL THEN 0 ELSE requests END), 0) AS freshness
FROM (
    SELECT
        *,
        CASE
            WHEN ttl IS NULL THEN '7: unknown'
            WHEN ttl <= 10 THEN '1: up to 10 s'
            WHEN ttl <= 60 THEN '2: up to 1 min'
            WHEN ttl <= 300 THEN '3: up to 5 min'
            WHEN ttl <= 3600 THEN '4: up to 1 h'
            WHEN ttl <= 86400 THEN '5: up to 1 day'
            ELSE '6: longer'
        END AS ttl_class
    FROM records
) AS classed
GROUP BY kind, ttl_class
ORDER BY kind, ttl_class
